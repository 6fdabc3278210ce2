package verify

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/signednote"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/proof"
)

// proved is what a sound file proves.
type proved struct {
	proof.Checkpoint
	what string
}

// checkFile checks an evidence file, an answer of /log/proof or a checkpoint against a public key.
func checkFile(r io.Reader, publicKey string) (proved, error) {
	keys, err := proof.NewKeys(publicKey)
	if err != nil {
		return proved{}, err
	}
	text, start, err := asUTF8(r)
	if err != nil {
		return proved{}, err
	}
	isJSON := bytes.HasPrefix(bytes.TrimSpace(start), []byte("{"))
	if isJSON && bytes.Contains(start, []byte(`"`+signednote.EvidenceFormat+`"`)) {
		evidence, err := proof.VerifyEvidence(text, publicKey, nil)
		return proved{evidence.Checkpoint, fmt.Sprintf("the evidence is whole, and its %d entries are in the log as they stand", evidence.Entries)}, err
	}
	if isJSON && bytes.Contains(start, []byte(`"resourceType"`)) {
		return proved{}, errors.New("the file holds events without proofs: make a file that can be verified with `auditkeep export --evidence`")
	}
	data, err := io.ReadAll(text)
	if err != nil {
		return proved{}, err
	}
	if !isJSON {
		c, err := keys.Open(data)
		return proved{c, "the file is a checkpoint with a good signature"}, err
	}
	p, err := proof.ParseInclusion(data)
	if err != nil {
		return proved{}, err
	}
	leaf, c, err := p.Verify(publicKey)
	if err != nil {
		return proved{}, err
	}
	return proved{c, fmt.Sprintf("entry %s, received at %s, is in the log as it stands", p.ID(), leaf.Received.Format(time.RFC3339))}, nil
}

// asUTF8 returns a file's text without a byte order mark, and a look at its start.
func asUTF8(r io.Reader) (text *bufio.Reader, start []byte, err error) {
	const lookAhead = 64 << 10
	text = bufio.NewReaderSize(r, lookAhead)
	if start, err = text.Peek(4); err == nil {
		if wide := fhir.WideReader(text, start); wide != nil {
			text = bufio.NewReaderSize(wide, lookAhead)
		}
		if first, _, _ := text.ReadRune(); first != '\ufeff' {
			_ = text.UnreadRune() // a failure to read comes again below
		}
		start, err = text.Peek(lookAhead)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, nil, fmt.Errorf("reading the file: %w", err)
	}
	return text, start, nil
}
