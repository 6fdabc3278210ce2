package ledger_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

func TestLargeEntriesEndAPageEarlyAndNoneIsSkipped(t *testing.T) {
	l := openTextLog(t, t.TempDir(), ledger.Config{})
	for range 10 {
		l.add(ledger.NewDraft(proof.Envelope{}, bytes.Repeat([]byte{'a'}, 1<<20), deriveText([]byte("large"))))
	}
	var sizes []int
	var positions []int64
	for cursor := ""; len(sizes) == 0 || cursor != ""; {
		page, err := l.Search(t.Context(), search.Query{Where: search.Match{Prefix: textField}, Order: search.OldestReceived}, 50, cursor)
		if err != nil {
			t.Fatal(err)
		}
		for _, e := range page.Entries {
			positions = append(positions, e.Position)
		}
		sizes, cursor = append(sizes, len(page.Entries)), page.Next
	}
	if !slices.Equal(sizes, []int{4, 4, 2}) || !slices.Equal(positions, []int64{0, 1, 2, 3, 4, 5, 6, 7, 8, 9}) {
		t.Errorf("pages of %v with positions %v", sizes, positions)
	}
}

func TestSummariesOfLargeEntriesComeAFewAtATime(t *testing.T) {
	l := openTextLog(t, t.TempDir(), ledger.Config{})
	for range 6 {
		l.add(ledger.NewDraft(proof.Envelope{}, bytes.Repeat([]byte{'a'}, 1<<20), ledger.Derived{}))
	}
	for from, want := range map[int64]int64{0: 4, 4: 6} {
		if summaries, end, err := l.TakeSummaries(t.Context(), from, 6); err != nil || end != want || int64(len(summaries)) != want-from {
			t.Errorf("from %d: %d summaries up to %d (%v), want up to %d", from, len(summaries), end, err, want)
		}
	}
}
