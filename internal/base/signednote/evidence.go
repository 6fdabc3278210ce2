package signednote

import (
	"crypto/sha256"
	"fmt"
	"hash"
	"io"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

// An evidence file is a JSON object a line: a header, entries in the order of
// their positions, and an end that the log signs.
const (
	EvidenceFormat  = "auditkeep-evidence"
	EvidenceVersion = 1
)

// EvidenceHeader is the first line.
type EvidenceHeader struct {
	Format     string   `json:"format"`
	Version    int      `json:"version"`
	Checkpoint string   `json:"checkpoint"`
	Handovers  []string `json:"handovers,omitempty"`
}

// Entry has the fields of proof.Entry, which converts to it.
type Entry struct {
	Index    int64       `json:"index"`
	Leaf     []byte      `json:"leaf"`
	Original []byte      `json:"original"`
	Hashes   []tlog.Hash `json:"hashes"`
}

// EvidenceEnd is the last line: the signed text of a Selection.
type EvidenceEnd struct {
	End string `json:"end"`
}

// Selection sums up which entries a file holds, so that none can be taken out unnoticed.
type Selection struct {
	Count      int64
	next       int64
	checkpoint string
	digest     hash.Hash
}

// NewSelection starts an empty selection, for entries that are proved in the checkpoint with this text.
func NewSelection(checkpointText string) *Selection {
	return &Selection{checkpoint: checkpointText, digest: sha256.New()}
}

// Add takes an entry, whose position must be above the last one's.
func (s *Selection) Add(e Entry) error {
	if e.Index < s.next {
		return fmt.Errorf("the entry at position %d is repeated or out of order", e.Index)
	}
	leafHash := tlog.RecordHash(e.Leaf)
	s.digest.Write(leafHash[:])
	s.Count++
	s.next = e.Index + 1
	return nil
}

// Text returns what is signed.
func (s *Selection) Text() string {
	return fmt.Sprintf("auditkeep evidence v1\n%s%d\n%s\n", s.checkpoint, s.Count, tlog.Hash(s.digest.Sum(nil)))
}

// EvidenceWriter writes an evidence file, an entry at a time.
type EvidenceWriter struct {
	encoder   *jsontext.Encoder
	selection *Selection
}

// NewEvidenceWriter writes the header. All entries are proved in one checkpoint, given as its text and its signed note.
func NewEvidenceWriter(w io.Writer, text string, signed []byte, handovers []string) (*EvidenceWriter, error) {
	ew := &EvidenceWriter{jsontext.NewEncoder(w), NewSelection(text)}
	return ew, json.MarshalEncode(ew.encoder, EvidenceHeader{EvidenceFormat, EvidenceVersion, string(signed), handovers})
}

// Add writes an entry, whose position must be above the last one's.
func (w *EvidenceWriter) Add(e Entry) error {
	if err := w.selection.Add(e); err != nil {
		return err
	}
	return json.MarshalEncode(w.encoder, e)
}

// End writes the last line, signed with the log's key. A file without it fails its check.
func (w *EvidenceWriter) End(signer note.Signer) error {
	signed, err := note.Sign(&note.Note{Text: w.selection.Text()}, signer)
	if err != nil {
		return err
	}
	return json.MarshalEncode(w.encoder, EvidenceEnd{string(signed)})
}
