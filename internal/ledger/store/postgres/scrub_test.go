package postgres

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/internal/testkit/storetest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func TestErasingDropsWholePartitionsAndSparesTheRest(t *testing.T) {
	t.Parallel()
	const partitions = `SELECT string_agg(relname, ' ' ORDER BY relname) FROM pg_inherits JOIN pg_class ON oid = inhrelid
		WHERE inhparent = 'auditkeep.entry'::regclass`
	d := newDatabase(t)
	s := d.open()
	testenv.Check(t, s.Update(t.Context(), storetest.Grow(70)))
	d.want(partitions, "entry_0 entry_1 entry_2 entry_3 entry_4")

	testenv.Check(t, s.Update(t.Context(), erase(1, 47)))
	d.want(partitions, "entry_0 entry_2 entry_3 entry_4")
	for from := int64(48); from < 80; from += 5 {
		testenv.Check(t, s.Update(t.Context(), erase(from, from+5)))
	}
	testenv.Check(t, s.Scrub(t.Context()))
	d.want(partitions, "entry_0 entry_2 entry_4")
	d.want("SELECT string_agg(start || '-' || stop, ' ' ORDER BY start) FROM auditkeep.erased", "1-47 48-70")

	testenv.Check(t, s.Update(t.Context(), storetest.Grow(200)))
	storetest.WantRows(t, s, 270, func(position int64) bool { return position != 0 && position != 47 && position < 70 })
}

func TestScrubbingRewritesOnlyTheChangedPartitionsOfTheIndexAndKeepsWhatChangesMeanwhile(t *testing.T) {
	t.Parallel()
	const width, fileOf = 1 << 44, "SELECT pg_relation_filenode(to_regclass('auditkeep.block_%d'))"
	d := newDatabase(t)
	s := d.open()
	put := func(w ledger.Writer, segment int64, key string) error {
		return w.PutBlocks(segment, []index.Block{{Key: []byte(key), Data: []byte{1}}})
	}
	testenv.Check(t, s.Update(t.Context(), func(w ledger.Writer) error {
		return errors.Join(put(w, 1, "a"), put(w, width, "b"), put(w, 2*width, "c"), put(w, 2*width+1, "d"), put(w, 2*width+2, "e"))
	}))
	testenv.Check(t, s.Scrub(t.Context()))
	untouched, touched := d.text(fmt.Sprintf(fileOf, 1)), d.text(fmt.Sprintf(fileOf, 2))
	testenv.Check(t, s.Update(t.Context(), func(w ledger.Writer) error { return errors.Join(w.DeleteBlocks(1), w.DeleteBlocks(2*width)) }))
	testenv.Check(t, s.Scrub(t.Context()))
	d.want(fmt.Sprintf(fileOf, 0), "")
	d.want(fmt.Sprintf(fileOf, 1), untouched)
	if d.text(fmt.Sprintf(fileOf, 2)) == touched {
		t.Error("a partition with deleted blocks kept its file")
	}

	testenv.Check(t, s.Update(t.Context(), func(w ledger.Writer) error { return put(w, 2*width+1, "f") }))
	scrubbed := make(chan error, 1)
	testenv.Check(t, s.Update(t.Context(), func(w ledger.Writer) error {
		go func() { scrubbed <- s.Scrub(t.Context()) }()
		// The copy has been made once the scrub waits for this transaction's lock.
		d.await("SELECT count(*) > 0 FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'")
		return errors.Join(put(w, 2*width+1, "g"), w.DeleteBlocks(2*width+2), put(w, 2*width+3, "h"))
	}))
	testenv.Check(t, storetest.Await(t, "the scrubbing", scrubbed))
	d.want("SELECT string_agg(encode(key, 'escape'), '' ORDER BY key) FROM auditkeep.block", "bdfgh")
}

func TestScrubbingGivesWayToALongReadingAndIsFinishedLater(t *testing.T) {
	t.Parallel()
	d, impatient := newDatabase(t), small
	impatient.scrubAttempts = 2
	s := openAt(t, d.url, impatient)
	testenv.Check(t, s.Update(t.Context(), func(w ledger.Writer) error { return errors.Join(storetest.Grow(4)(w), w.Erase(0, 1)) }))
	testenv.Check(t, s.View(t.Context(), func(r ledger.Reader) error {
		_, err := r.Head()
		if err := s.Scrub(t.Context()); !errors.Is(err, ledger.ErrUnavailable) || !strings.Contains(err.Error(), "a long reading") {
			t.Errorf("scrubbing beside a snapshot gave %v", err)
		}
		return errors.Join(err, s.Update(t.Context(), storetest.Grow(1)))
	}))
	d.want("SELECT count(*) FROM auditkeep.unscrubbed", "1")
	outwait(t, func() error { return s.Scrub(t.Context()) })
	d.want("SELECT count(*) FROM auditkeep.unscrubbed", "0")
	storetest.WantRows(t, s, 5, func(position int64) bool { return position == 0 })
}
