package sqlite

import "testing"

func TestOnlyAPageThatIsSurelyOfABTreeIsWiped(t *testing.T) {
	for _, c := range []struct {
		name  string
		start []byte
		pages int64
		want  int
	}{
		{"a leaf", []byte{tableLeaf, 0, 0, 0, 3, 0, 100}, 50, 100 - 8 - 6},
		{"an interior page", []byte{indexInterior, 0, 0, 0, 3, 0, 100}, 2<<24 - 1, 100 - 12 - 6},
		{"or an overflow page of a huge file", []byte{indexInterior, 0, 0, 0, 3, 0, 100}, 2<<24 + 9, 0},
		{"an overflow page", []byte{0, 0, 0, 9, 3, 0, 100}, 50, 0},
		{"a full page", []byte{tableLeaf, 0, 0, 0, 46, 0, 100}, 50, 0},
		{"a damaged page", []byte{tableLeaf, 0, 0, 0, 3, 0xff, 0xff}, 50, 0},
	} {
		page := make([]byte, 512)
		copy(page, c.start)
		if got := len(unallocated(page, c.pages)); got != c.want {
			t.Errorf("%s: %d bytes, want %d", c.name, got, c.want)
		}
	}
}
