package ledger_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

func TestAScanOfLargeAndSmallEntriesIsInOrderAndInBoundedBatches(t *testing.T) {
	l, noise := openTextLog(t, t.TempDir(), ledger.Config{}), rand.NewChaCha8([32]byte{})
	const size = 300
	var drafts []*ledger.Draft
	for position := range size {
		original := make([]byte, 10)
		if position%25 == 0 {
			original = make([]byte, 1<<20)
		}
		_, _ = noise.Read(original) // so that the row is as large
		drafts = append(drafts, ledger.NewDraft(proof.Envelope{}, original, ledger.Derived{}))
	}
	l.add(drafts...)
	want := ledger.Positions(0, size)
	slices.Reverse(want)
	var got, missing []int64
	err := l.ScanAt(t.Context(), append([]int64{size}, want...), func(batch ledger.Batch) error {
		if batch.Bytes >= 5<<20 {
			t.Errorf("a batch holds %d bytes", batch.Bytes)
		}
		for _, e := range batch.Entries {
			got = append(got, e.Position)
		}
		for _, damage := range batch.Damaged {
			missing = append(missing, damage.Position)
		}
		return nil
	})
	if err != nil || !slices.Equal(got, want) || !slices.Equal(missing, []int64{size}) {
		t.Errorf("read %v and missed %v (%v)", got, missing, err)
	}
}
