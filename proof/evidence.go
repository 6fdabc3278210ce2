package proof

import (
	"errors"
	"fmt"
	"io"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/auditkeep/auditkeep/internal/base/signednote"
)

// Evidence is what a sound evidence file proved.
type Evidence struct {
	Checkpoint Checkpoint
	// Entries is how many the file holds.
	Entries int64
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
	seen := signednote.NewSelection(c.Text())
	for {
		var line struct {
			Entry
			signednote.EvidenceEnd
		}
		// Unknown members are refused, since a reader could take them for part of what is proved.
		if err := lines.next(&line, json.RejectUnknownMembers(true)); err != nil {
			return Evidence{}, err
		}
		if line.End != "" {
			if line.Index != 0 || line.Leaf != nil || line.Original != nil || line.Hashes != nil {
				return Evidence{}, invalid("record %d of the evidence is both an entry and the end marker", lines.count)
			}
			if err := lines.end(keys, c, line.End, seen); err != nil {
				return Evidence{}, err
			}
			return Evidence{c, seen.Count}, nil
		}
		leaf, err := line.VerifyIn(c)
		if err != nil {
			return Evidence{}, err
		}
		if err := seen.Add(signednote.Entry(line.Entry)); err != nil {
			return Evidence{}, invalidError{err}
		}
		if visit != nil {
			if err := visit(&line.Entry, leaf); err != nil {
				return Evidence{}, err
			}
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
	err := json.UnmarshalDecode(d.decoder, line, options...)
	switch {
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
	var h signednote.EvidenceHeader
	if err := d.next(&h); err != nil {
		return nil, Checkpoint{}, err
	}
	if h.Format != signednote.EvidenceFormat || h.Version < 1 {
		return nil, Checkpoint{}, invalid("not an evidence file: its first line is not the header")
	} else if h.Version > signednote.EvidenceVersion {
		return nil, Checkpoint{}, fmt.Errorf("evidence of version %d was %w", h.Version, ErrNewerFormat)
	}
	keys, err := NewKeys(publicKey, h.Handovers...)
	if err != nil {
		return nil, Checkpoint{}, err
	}
	c, err := keys.Open([]byte(h.Checkpoint))
	return keys, c, err
}

func (d *lineDecoder) end(keys *Keys, c Checkpoint, signed string, seen *signednote.Selection) error {
	if err := keys.check("the end marker", []byte(signed), c.Size); err != nil {
		return err
	}
	if noteText([]byte(signed)) != seen.Text() {
		return invalid("entries were taken out of the evidence or put in: its %d are not those that the end marker signs", seen.Count)
	}
	_, err := d.decoder.ReadToken()
	if d.readErr != nil {
		return d.readErr
	}
	if !errors.Is(err, io.EOF) {
		return invalid("the evidence goes on after its end marker")
	}
	return nil
}
