package proof_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/transparency-dev/merkle/rfc6962"
	"github.com/transparency-dev/merkle/testonly"
	"golang.org/x/mod/sumdb/note"

	"github.com/auditkeep/auditkeep/internal/base/signednote"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
	"github.com/auditkeep/auditkeep/proof"
)

const origin = "example.org/log"

type key struct {
	note.Signer
	public string
}

// keyOf returns the key whose seed is 32 times one byte.
func keyOf(seed byte) key {
	secret, public, _ := note.GenerateKey(bytes.NewReader(bytes.Repeat([]byte{seed}, 32)), origin)
	return key{testenv.Must(note.NewSigner(secret)), public}
}

func sign(text string, signers ...note.Signer) []byte {
	return testenv.Must(note.Sign(&note.Note{Text: text}, signers...))
}

// vectorLog is the log of docs/log-format.md. Its tree is built by another library than the one under test.
type vectorLog struct {
	leaves []proof.Leaf
	tree   *testonly.Tree
}

func originalAt(position int64) []byte { return fmt.Appendf(nil, "event %d", position) }

func newVectorLog() vectorLog {
	l := vectorLog{tree: testonly.New(rfc6962.DefaultHasher)}
	for i := range int64(3) {
		leaf := proof.Leaf{
			Position: i, Received: time.Date(2026, 1, 2, 3, 4, 5, 678901000, time.UTC), Digest: sha256.Sum256(originalAt(i)),
			Nonce: [16]byte(bytes.Repeat([]byte{0xa0 + byte(i)}, 16)), Envelope: proof.Envelope{Kind: proof.KindEvent},
		}
		if i == 1 {
			leaf.Transport, leaf.Sender, leaf.Format, leaf.Version = "https", "ehr", "xml", "r4"
			leaf.Namespaces, leaf.Tags = []proof.Namespace{{Prefix: "f", URI: "urn:x"}}, []proof.Tag{{Code: "repaired", Reason: "why"}}
		}
		l.leaves = append(l.leaves, leaf)
		l.tree.AppendData(leaf.Bytes())
	}
	return l
}

func (l vectorLog) checkpoint(size int64, signer note.Signer) proof.Checkpoint {
	c := proof.Checkpoint{Origin: origin, Size: size, Root: proof.Hash(l.tree.HashAt(uint64(size)))}
	c.Note = sign(c.Text(), signer)
	return c
}

func hashesOf(raw [][]byte) (hashes []proof.Hash) {
	for _, hash := range raw {
		hashes = append(hashes, proof.Hash(hash))
	}
	return hashes
}

func (l vectorLog) entry(position int64) proof.Entry {
	return proof.Entry{Index: position, Leaf: l.leaves[position].Bytes(), Original: originalAt(position), Hashes: hashesOf(testenv.Must(l.tree.InclusionProof(uint64(position), 3)))}
}

func (l vectorLog) evidence(positions ...int64) string {
	var file strings.Builder
	c := l.checkpoint(3, keyOf(1))
	w := testenv.Must(signednote.NewEvidenceWriter(&file, c.Text(), c.Note, nil))
	for _, position := range positions {
		testenv.Must(0, w.Add(signednote.Entry(l.entry(position))))
	}
	testenv.Must(0, w.End(keyOf(1)))
	return file.String()
}

func handover(from, to key, size int64, signers ...note.Signer) string {
	return string(sign(signednote.Handover{Origin: origin, Previous: from.public, Next: to.public, Size: size}.Text(), signers...))
}

func TestTheDocumentHasTheVectors(t *testing.T) {
	squeeze := func(text string) string { return strings.Join(strings.Fields(text), "") }
	document := squeeze(string(testenv.Must(os.ReadFile("../docs/log-format.md"))))
	l, first, second := newVectorLog(), keyOf(1), keyOf(2)
	vectors := []string{
		first.public, string(l.checkpoint(3, first).Note), string(l.checkpoint(1, first).Note),
		string(testenv.Must(json.Marshal(proof.Inclusion{Entry: l.entry(1), Checkpoint: string(l.checkpoint(3, first).Note)}))),
		string(testenv.Must(json.Marshal(proof.Consistency{Hashes: hashesOf(testenv.Must(l.tree.ConsistencyProof(1, 3)))}))),
		handover(first, second, 3, first, second), l.evidence(2),
	}
	for i := range int64(3) {
		e := l.entry(i)
		hash := proof.LeafHash(e.Leaf)
		vectors = append(vectors, hex.EncodeToString(e.Leaf), hex.EncodeToString(hash[:]), e.ID())
	}
	for _, vector := range vectors {
		if !strings.Contains(document, squeeze(vector)) {
			t.Errorf("docs/log-format.md lacks\n%s", vector)
		}
	}
}
