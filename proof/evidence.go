package proof

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/mod/sumdb/note"
)

// An evidence file is a JSON object a line: a header, entries in the order of
// their positions, and an end that the log signs.
const (
	// EvidenceFormat is the value of "format" in the first line of an evidence file.
	EvidenceFormat  = "auditkeep-evidence"
	evidenceVersion = 1
)

type evidenceHeader struct {
	Format     string   `json:"format"`
	Version    int      `json:"version"`
	Checkpoint string   `json:"checkpoint"`
	Handovers  []string `json:"handovers,omitempty"`
}

type evidenceEnd struct {
	End string `json:"end"`
}

// selection sums up which entries a file holds, so that none can be taken out unnoticed.
type selection struct {
	count, next int64
	digest      hash.Hash
}

func (s *selection) add(e *Entry) error {
	if e.Index < s.next {
		return invalid("the entry at position %d is repeated or out of order", e.Index)
	}
	leafHash := LeafHash(e.Leaf)
	s.digest.Write(leafHash[:])
	s.count, s.next = s.count+1, e.Index+1
	return nil
}

func (s *selection) text(c Checkpoint) string {
	return fmt.Sprintf("auditkeep evidence v1\n%s%d\n%s\n", c.Text(), s.count, Hash(s.digest.Sum(nil)))
}

// EvidenceWriter writes an evidence file, an entry at a time.
type EvidenceWriter struct {
	encoder    *jsontext.Encoder
	checkpoint Checkpoint
	selection  selection
}

// NewEvidenceWriter writes the header. All entries are proved in this checkpoint.
func NewEvidenceWriter(w io.Writer, c Checkpoint, handovers []string) (*EvidenceWriter, error) {
	ew := &EvidenceWriter{jsontext.NewEncoder(w), c, selection{digest: sha256.New()}}
	return ew, json.MarshalEncode(ew.encoder, evidenceHeader{EvidenceFormat, evidenceVersion, string(c.Note), handovers})
}

// Add writes an entry, whose position must be above the last one's.
func (w *EvidenceWriter) Add(e *Entry) error {
	if err := w.selection.add(e); err != nil {
		return err
	}
	return json.MarshalEncode(w.encoder, e)
}

// End writes the last line, signed with the log's key. A file without it fails its check.
func (w *EvidenceWriter) End(signer note.Signer) error {
	signed, err := note.Sign(&note.Note{Text: w.selection.text(w.checkpoint)}, signer)
	if err != nil {
		return err
	}
	return json.MarshalEncode(w.encoder, evidenceEnd{string(signed)})
}

// Evidence is what a sound evidence file proved.
type Evidence struct {
	Checkpoint Checkpoint
	Entries    int64
}

// VerifyEvidence checks an evidence file against a public key of the log, with
// one entry in memory at a time. It calls visit, unless that is nil, with each
// entry once it is proved; the file as a whole is sound only if the error is nil.
func VerifyEvidence(r io.Reader, publicKey string, visit func(*Entry, *Leaf) error) (Evidence, error) {
	lines := &lineDecoder{source: r}
	lines.decoder = jsontext.NewDecoder(lines)
	keys, c, err := lines.header(publicKey)
	if err != nil {
		return Evidence{}, err
	}
	for seen := (selection{digest: sha256.New()}); ; {
		var line struct {
			Entry
			End string `json:"end"`
		}
		// A member that is not checked must not ride along as if it were proved.
		if err := lines.next(&line, json.RejectUnknownMembers(true)); err != nil {
			return Evidence{}, err
		}
		if line.End != "" && line.Leaf == nil && line.Original == nil {
			if err := lines.end(keys, c, line.End, &seen); err != nil {
				return Evidence{}, err
			}
			return Evidence{c, seen.count}, nil
		}
		leaf, err := line.VerifyIn(c)
		if err == nil {
			err = seen.add(&line.Entry)
		}
		if err == nil && visit != nil {
			err = visit(&line.Entry, leaf)
		}
		if err != nil {
			return Evidence{}, err
		}
	}
}

// lineDecoder tells a file that cannot be read from one that is malformed.
type lineDecoder struct {
	source  io.Reader
	decoder *jsontext.Decoder
	count   int
	readErr error
}

func (d *lineDecoder) Read(p []byte) (int, error) {
	n, err := d.source.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		d.readErr = err
	}
	return n, err
}

func (d *lineDecoder) next(line any, options ...json.Options) error {
	d.count++
	switch err := json.UnmarshalDecode(d.decoder, line, options...); {
	case err == nil:
		return nil
	case d.readErr != nil:
		return d.readErr
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return invalid("the evidence is cut short: it has no end marker")
	default:
		return invalid("record %d of the evidence is malformed: %w", d.count, err)
	}
}

func (d *lineDecoder) header(publicKey string) (*Keys, Checkpoint, error) {
	var h evidenceHeader
	if err := d.next(&h); err != nil {
		return nil, Checkpoint{}, err
	}
	if h.Format != EvidenceFormat || h.Version < 1 {
		return nil, Checkpoint{}, invalid("not an evidence file: its first line is not the header")
	} else if h.Version > evidenceVersion {
		return nil, Checkpoint{}, fmt.Errorf("evidence of version %d was %w", h.Version, ErrNewerFormat)
	}
	keys, err := NewKeys(publicKey, h.Handovers...)
	if err != nil {
		return nil, Checkpoint{}, err
	}
	c, err := keys.Open([]byte(h.Checkpoint))
	return keys, c, err
}

func (d *lineDecoder) end(keys *Keys, c Checkpoint, signed string, seen *selection) error {
	if err := keys.check("the end marker", []byte(signed), c.Size); err != nil {
		return err
	}
	if noteText([]byte(signed)) != seen.text(c) {
		return invalid("entries were taken out of the evidence or put in: its %d are not those that the end marker signs", seen.count)
	}
	if _, err := d.decoder.ReadToken(); d.readErr != nil {
		return d.readErr
	} else if !errors.Is(err, io.EOF) {
		return invalid("the evidence goes on after its end marker")
	}
	return nil
}
