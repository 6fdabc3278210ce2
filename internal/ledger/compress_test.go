package ledger

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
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
