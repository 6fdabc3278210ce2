// Package signednote lays out what the log's key signs besides checkpoints: key
// handovers and evidence files. Only the repository writes them, so this is
// kept out of package proof, which checks them.
package signednote

import "fmt"

// HandoverHeader is the first line of a handover.
const HandoverHeader = "auditkeep key handover v1"

// Handover says that a log went from one key to the next. It is signed by the
// next key, and by the previous one unless that key or some history was lost.
type Handover struct {
	Origin string
	// Previous and Next are public keys.
	Previous, Next string
	// Size is the largest size that the previous key may sign.
	Size int64
}

// Text returns what is signed.
func (h Handover) Text() string {
	return fmt.Sprintf("%s\n%s\n%s\n%s\n%d\n", HandoverHeader, h.Origin, h.Previous, h.Next, h.Size)
}
