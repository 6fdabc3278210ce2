package ledger

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/synthetic"
)

func TestTheReleasedDictionaryIsUnchanged(t *testing.T) {
	const want = "0a892abbf6d4881485212c1fa1d3c6fd9dd88d70e3f98e88f3bbc305a54c03b8"
	if got := fmt.Sprintf("%x", sha256.Sum256(append([]byte(huffmanTable1), dictionary1...))); got != want {
		t.Errorf("dictionary 1 hashes to %s: stored logs need it as it was, so add a dictionary 2", got)
	}
}

func FuzzContent(f *testing.F) {
	noise := make([]byte, 300_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for _, seed := range [][]byte{
		nil, {0}, dictionary1, noise[:100], noise, bytes.Repeat([]byte{'a'}, 1<<20),
		fmt.Appendf(nil, "%x", noise[:100_000]), []byte(strings.ToUpper(string(dictionary1))), compress(dictionary1[:900]),
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if got, err := decompress(compress(data)); err != nil || !bytes.Equal(got, data) {
			t.Errorf("%d bytes come back as %d (%v)", len(data), len(got), err)
		}
		_, _ = decompress(data) // must not panic
	})
}

func syntheticEvents() (events [][]byte) {
	start := time.Date(2026, 1, 5, 0, 0, 0, 0, time.UTC)
	for a := range synthetic.New(synthetic.Config{Seed: 1}).Traffic(start, start.AddDate(0, 0, 1), 500).All() {
		events = append(events, a.AppendFHIR(nil))
	}
	return events
}

// patchwork joins noise with pieces of the dictionary and of itself, of every length that has a code of its own.
func patchwork(random *rand.Rand, size int) (text []byte) {
	for len(text) < size {
		n := random.IntN(1 << random.IntN(11))
		source := [][]byte{dictionary1, text, nil}[random.IntN(3)]
		from := random.IntN(len(source) + 1)
		for i := range n {
			if from+i < len(source) {
				text = append(text, source[from+i])
			} else {
				text = append(text, byte(random.Uint32()))
			}
		}
	}
	return text[:size]
}

func TestOriginalsOfEveryShapeComeBackFromCompression(t *testing.T) {
	const longest = 16 << 10
	random := rand.New(rand.NewPCG(1, 2))
	originals := append(syntheticEvents(), dictionary1, make([]byte, longest), dictionary1[len(dictionary1)-40:])
	for i := range 600 {
		originals = append(originals, patchwork(random, min(i, 20)+random.IntN(1<<random.IntN(14))))
	}
	for i, original := range append(originals, patchwork(random, longest)) {
		if got, err := decompress(compress(original)); err != nil || !bytes.Equal(got, original) {
			t.Fatalf("original %d of %d bytes comes back as %d (%v)", i, len(original), len(got), err)
		}
	}
}
