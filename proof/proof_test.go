package proof_test

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/go-json-experiment/json"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
	"github.com/auditkeep/auditkeep/proof"
)

func wantInvalid(t *testing.T, name string, err error) {
	t.Helper()
	if !errors.Is(err, proof.ErrInvalid) {
		t.Errorf("%s: got %v, want ErrInvalid", name, err)
	}
}

func TestInclusion(t *testing.T) {
	l := newVectorLog()
	sound := func() *proof.Inclusion {
		return &proof.Inclusion{Entry: l.entry(1), Checkpoint: string(l.checkpoint(3, keyOf(1)).Note)}
	}
	encoded := testenv.Must(json.Marshal(sound()))
	if leaf, c, err := testenv.Must(proof.ParseInclusion(encoded)).Verify(keyOf(1).public + "\n"); err != nil || leaf.Sender != "ehr" || c.Size != 3 {
		t.Fatal(leaf, c, err)
	}
	for name, alter := range map[string]func(*proof.Inclusion){
		"original":       func(p *proof.Inclusion) { p.Original[0] ^= 1 },
		"leaf":           func(p *proof.Inclusion) { p.Leaf[len(p.Leaf)-1] ^= 1 },
		"index":          func(p *proof.Inclusion) { p.Index = 0 },
		"negative index": func(p *proof.Inclusion) { p.Index = -1 },
		"hash":           func(p *proof.Inclusion) { p.Hashes[1][0] ^= 1 },
		"fewer hashes":   func(p *proof.Inclusion) { p.Hashes = p.Hashes[:1] },
		"more hashes":    func(p *proof.Inclusion) { p.Hashes = append(p.Hashes, p.Hashes[0]) },
		"size":           func(p *proof.Inclusion) { p.Checkpoint = strings.Replace(p.Checkpoint, "\n3\n", "\n4\n", 1) },
		"another key":    func(p *proof.Inclusion) { p.Checkpoint = string(l.checkpoint(3, keyOf(2)).Note) },
		"no signature":   func(p *proof.Inclusion) { p.Checkpoint = l.checkpoint(3, keyOf(1)).Text() },
	} {
		p := sound()
		alter(p)
		_, _, err := p.Verify(keyOf(1).public)
		wantInvalid(t, name, err)
	}
	for _, name := range []string{"original", "Original"} {
		_, err := proof.ParseInclusion(append([]byte(`{"`+name+`":"ZmFrZQ==",`), encoded[1:]...))
		wantInvalid(t, "a second "+name, err)
	}
}

func TestConsistency(t *testing.T) {
	l := newVectorLog()
	at := func(size int64) proof.Checkpoint { return l.checkpoint(size, keyOf(1)) }
	for to := range int64(4) {
		for from := range to + 1 {
			p := proof.Consistency{Hashes: hashesOf(testenv.Must(l.tree.ConsistencyProof(uint64(from), uint64(to))))}
			if err := p.Verify(at(from), at(to)); err != nil {
				t.Errorf("from %d to %d: %v", from, to, err)
			}
			forked, renamed := at(from), at(from)
			forked.Root[0] ^= 1
			renamed.Origin = "other"
			wantInvalid(t, "forked", p.Verify(forked, at(to)))
			wantInvalid(t, "renamed", p.Verify(renamed, at(to)))
			if from < to {
				wantInvalid(t, "cut back", p.Verify(at(to), at(from)))
			}
		}
	}
}

func TestKeysFollowOnlyWhatATrustedKeySigned(t *testing.T) {
	l, a, b, c := newVectorLog(), keyOf(1), keyOf(2), keyOf(3)
	rotated := []string{handover(a, b, 1, a, b), handover(b, c, 2, b, c)}
	lost := []string{handover(a, b, 1, b)}
	for _, tt := range []struct {
		name           string
		pinned, signer key
		handovers      []string
		size           int64
		ok             bool
	}{
		{"forward", a, c, rotated, 3, true},
		{"backward", c, a, rotated, 1, true},
		{"a retired key", a, a, rotated, 2, false},
		{"a retired key, from later", c, b, rotated, 3, false},
		{"a missing step", a, c, rotated[1:], 3, false},
		{"past a lost key", a, b, lost, 3, false},
		{"back to a lost key", b, a, lost, 1, true},
		{"a made-up ancestor", a, c, []string{handover(c, a, 3, c)}, 3, false},
		{"rubbish", a, a, []string{"", "x"}, 3, true},
	} {
		if _, err := testenv.Must(proof.NewKeys(tt.pinned.public, tt.handovers...)).Open(l.checkpoint(tt.size, tt.signer).Note); (err == nil) != tt.ok {
			t.Errorf("%s: %v", tt.name, err)
		}
	}
	keys := testenv.Must(proof.NewKeys(a.public))
	_, err := keys.Open([]byte(rotated[0]))
	wantInvalid(t, "a handover as a checkpoint", err)
	saved := string(l.checkpoint(3, a).Note)
	for _, text := range []string{"\ufeff" + strings.ReplaceAll(saved, "\n", "\r\n") + "\r\n", strings.TrimSpace(saved)} {
		testenv.Must(keys.Open([]byte(text)))
	}
}

func checkEvidence(file string) (proof.Evidence, error) {
	return proof.VerifyEvidence(strings.NewReader(file), keyOf(1).public, nil)
}

func TestEvidence(t *testing.T) {
	l := newVectorLog()
	file := l.evidence(0, 2)
	if testenv.Must(checkEvidence(strings.ReplaceAll(file, "\n", "\r\n\r\n"))).Entries != 2 || testenv.Must(checkEvidence(l.evidence())).Entries != 0 {
		t.Error("the count is wrong")
	}
	for size := range len(file) - 1 {
		_, err := checkEvidence(file[:size])
		wantInvalid(t, "cut", err)
	}
	line := strings.SplitAfter(file, "\n")
	other := strings.SplitAfter(l.evidence(1), "\n")
	for name, lines := range map[string][]string{
		"an entry out":       {line[0], line[1], line[3]},
		"a true entry in":    {line[0], line[1], other[1], line[2], line[3]},
		"one for another":    {line[0], other[1], line[2], line[3]},
		"repeated":           {line[0], line[1], line[1], line[2], line[3]},
		"reordered":          {line[0], line[2], line[1], line[3]},
		"no header":          line[1:],
		"after the end":      append(slices.Clone(line), other[1]),
		"a second original":  {line[0], `{"Original":"ZmFrZQ==",` + line[1][1:], line[2], line[3]},
		"an end in an entry": {line[0], `{"end":"unsigned",` + line[1][1:], line[2], line[3]},
		"inside the end":     {line[0], line[1], line[2], `{"original":"ZmFrZQ==",` + line[3][1:]},
	} {
		_, err := checkEvidence(strings.Join(lines, ""))
		wantInvalid(t, name, err)
	}
	if _, err := checkEvidence(strings.Replace(file, `"version":1`, `"version":2`, 1)); !errors.Is(err, proof.ErrNewerFormat) {
		t.Errorf("a newer version gave %v", err)
	}
	broken := errors.New("bad disk")
	if _, err := proof.VerifyEvidence(io.MultiReader(strings.NewReader(line[0]), iotest.ErrReader(broken)), keyOf(1).public, nil); !errors.Is(err, broken) || errors.Is(err, proof.ErrInvalid) {
		t.Errorf("a failed read gave %v", err)
	}
}

func FuzzLeafHasOneEncoding(f *testing.F) {
	f.Add(newVectorLog().leaves[1].Bytes())
	f.Fuzz(func(t *testing.T, data []byte) {
		if leaf, err := proof.ParseLeaf(data); err == nil && !bytes.Equal(leaf.Bytes(), data) {
			t.Errorf("it encodes as %x", leaf.Bytes())
		}
	})
}

func FuzzNothingUnsignedIsAccepted(f *testing.F) {
	l, a := newVectorLog(), keyOf(1)
	c := l.checkpoint(3, a)
	f.Add(c.Note)
	f.Add([]byte(l.evidence(0, 2)))
	f.Add([]byte(handover(a, keyOf(2), 3, a)))
	f.Add(testenv.Must(json.Marshal(proof.Inclusion{Entry: l.entry(1), Checkpoint: string(c.Note)})))
	f.Fuzz(func(t *testing.T, data []byte) {
		logged := func(e *proof.Entry, _ *proof.Leaf) error {
			if !bytes.Equal(e.Original, originalAt(e.Index)) {
				t.Errorf("%q passed", e.Original)
			}
			return nil
		}
		keys := testenv.Must(proof.NewKeys(a.public, string(data)))
		if opened, err := keys.Open(data); err == nil && opened.Text() != c.Text() {
			t.Errorf("%q passed", opened.Text())
		}
		_, _ = proof.VerifyEvidence(bytes.NewReader(data), a.public, logged)
		if p, err := proof.ParseInclusion(data); err == nil {
			if leaf, _, err := p.Verify(a.public); err == nil {
				_ = logged(&p.Entry, leaf)
			}
		}
	})
}
