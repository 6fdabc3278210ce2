package proof

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

// ErrInvalid matches every error that means "this does not prove what it
// claims", as opposed to one that kept the check from running.
var ErrInvalid = errors.New("invalid proof")

type invalidError struct{ error }

func (invalidError) Is(target error) bool { return target == ErrInvalid }

func invalid(format string, args ...any) error { return invalidError{fmt.Errorf(format, args...)} }

// Checkpoint is a signed statement of the log's size and root: https://c2sp.org/tlog-checkpoint.
type Checkpoint struct {
	// Origin names the log. It never changes.
	Origin string
	Size   int64
	Root   Hash
	// Note is the text with its signatures.
	Note []byte
}

// Text returns what is signed.
func (c Checkpoint) Text() string { return fmt.Sprintf("%s\n%d\n%s\n", c.Origin, c.Size, c.Root) }

// ParseCheckpoint reads a checkpoint without checking any signature; Keys.Open does both.
// It undoes what editors and shells do to a saved one: a byte order mark, CRLF, blank ends.
func ParseCheckpoint(signed []byte) (Checkpoint, error) {
	signed = bytes.TrimSpace(bytes.TrimPrefix(signed, []byte("\ufeff")))
	signed = append(bytes.ReplaceAll(signed, []byte("\r\n"), []byte("\n")), '\n')
	lines := noteLines(signed)
	if len(lines) < 3 || lines[0] == "" {
		return Checkpoint{}, invalid("not a checkpoint: it needs an origin, a size and a root, then a blank line and a signature")
	}
	size, sizeOK := parseSize(lines[1])
	root, err := tlog.ParseHash(lines[2])
	if !sizeOK || err != nil || root.String() != lines[2] {
		return Checkpoint{}, invalid("not a checkpoint: its size or root is malformed")
	}
	return Checkpoint{lines[0], size, root, signed}, nil
}

// noteText returns a signed note's text, or "" if it is not one.
func noteText(signed []byte) string {
	_, err := note.Open(signed, nil)
	if unverified, ok := errors.AsType[*note.UnverifiedNoteError](err); ok {
		return unverified.Note.Text
	}
	return ""
}

func noteLines(signed []byte) []string {
	return strings.Split(strings.TrimSuffix(noteText(signed), "\n"), "\n")
}

func parseSize(text string) (int64, bool) {
	size, err := strconv.ParseUint(text, 10, 62)
	return int64(size), err == nil && strconv.FormatUint(size, 10) == text
}

func signedBy(signed []byte, key note.Verifier) bool {
	_, err := note.Open(signed, note.VerifierList(key))
	return err == nil
}

// Consistency proves that one tree is the start of another. It is the answer of /log/consistency.
type Consistency struct {
	Hashes []Hash `json:"hashes"`
}

// Verify checks that newer holds all of older, unchanged. Both come from Keys.Open.
func (p Consistency) Verify(older, newer Checkpoint) error {
	empty, _ := tlog.TreeHash(0, nil) // reads nothing
	switch {
	case older.Origin != newer.Origin:
		return invalid("the checkpoints are of different logs, %q and %q", older.Origin, newer.Origin)
	case older.Size > newer.Size:
		return invalid("the log was cut back or restored from an old copy: it had %d entries, and has %d", older.Size, newer.Size)
	case older.Size == 0 && older.Root == empty && len(p.Hashes) == 0:
		return nil
	case tlog.CheckTree(p.Hashes, newer.Size, newer.Root, older.Size, older.Root) != nil:
		return invalid("history was rewritten: the log's first %d entries are not those that were signed before", older.Size)
	}
	return nil
}
