package ledger_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

func TestTwoWritersShareOneGaplessTree(t *testing.T) {
	dir := t.TempDir()
	logs := []textLog{openTextLog(t, dir, ledger.Config{}), openTextLog(t, dir, ledger.Config{})}
	const writers, each = 8, 40
	var wg sync.WaitGroup
	for w := range writers {
		wg.Go(func() {
			for i := range each {
				text := fmt.Sprintf("%d/%d;", w, i)
				receipt := logs[w%2].add(textDraft(text, "", ""))[0]
				other := logs[(w+1)%2]
				if e, err := other.Get(t.Context(), receipt.ID); err != nil || string(e.Original) != text || other.count(text) != 1 {
					t.Errorf("the other process does not see %s at once: %v", text, err)
				}
			}
		})
	}
	wg.Wait()
	err := logs[0].View(t.Context(), func(r ledger.Reader) error {
		tree, err := ledger.Tree(r)
		if err != nil || tree.N != writers*each {
			return fmt.Errorf("the tree has %d leaves (%w)", tree.N, err)
		}
		var entries []*ledger.Entry
		for batch, readErr := range ledger.Range(r, 0, tree.N) {
			entries, err = append(entries, batch.Entries...), errors.Join(err, readErr)
		}
		for _, e := range entries {
			path, proveErr := tlog.ProveRecord(tree.N, e.Position, ledger.Hashes(r))
			err = errors.Join(err, proveErr, tlog.CheckRecord(path, tree.N, tree.Hash, e.Position, proof.LeafHash(e.Bytes())))
		}
		if len(entries) != writers*each {
			t.Errorf("%d entries are whole", len(entries))
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestARetryNeedsTheSameSenderBytesAndKey(t *testing.T) {
	dir := t.TempDir()
	l := openTextLog(t, dir, ledger.Config{})
	first := l.add(textDraft("a", "ehr", "k"), textDraft("a", "ehr", "k"))
	if first[0].Repeated || !first[1].Repeated || first[0].ID != first[1].ID {
		t.Errorf("twice in one commit: %+v", first)
	}
	for _, l := range []textLog{l, openTextLog(t, dir, ledger.Config{})} {
		if again := l.add(textDraft("a", "ehr", "k"))[0]; !again.Repeated || again.ID != first[0].ID || !again.Received.Equal(first[0].Received) {
			t.Errorf("retry gave %+v, want %+v", again, first[0])
		}
	}
	others := l.add(textDraft("a", "ehr", "k2"), textDraft("a", "pacs", "k"), textDraft("a", "eh", "rk"),
		textDraft("ab", "ehr", "k"), textDraft("a", "ehr", ""), textDraft("a", "ehr", ""))
	if got := l.count("a"); got != 1+int64(len(others)) {
		t.Errorf("%d entries, want %d", got, 1+len(others))
	}
}

func TestARetryIsKnownThroughoutTheWindowAfterARestart(t *testing.T) {
	dir := t.TempDir()
	config := ledger.Config{RetryWindow: 10}
	l := openTextLog(t, dir, config)
	for i := range 30 {
		l.add(textDraft("a", "", strconv.Itoa(i)))
	}
	receipts := openTextLog(t, dir, config).add(textDraft("a", "", "20"), textDraft("a", "", "29"), textDraft("a", "", "19"))
	if !receipts[0].Repeated || !receipts[1].Repeated || receipts[2].Repeated {
		t.Errorf("want the newest ten keys known and no more: %+v", receipts)
	}
}

func TestAFailedCommitLosesNothingAndDoublesNothing(t *testing.T) {
	for name, test := range map[string]struct {
		fault  func(commit func() error) error
		stored bool
	}{
		"refused":     {func(func() error) error { return ledger.ErrFull }, false},
		"answer lost": {func(commit func() error) error { return errors.Join(commit(), ledger.ErrUnavailable) }, true},
	} {
		t.Run(name, func(t *testing.T) {
			l := openTextLog(t, t.TempDir(), ledger.Config{})
			l.add(textDraft("before", "", "0"))
			l.store.failNext(test.fault)
			if _, err := l.Append(t.Context(), textDraft("during", "", "1")); err == nil {
				t.Fatal("the failure was not reported")
			}
			l.add(textDraft("after", "", "2"))
			if retry := l.add(textDraft("during", "", "1"))[0]; retry.Repeated != test.stored {
				t.Errorf("the retry gave %+v", retry)
			}
			if l.count("") != 3 || l.count("during") != 1 || l.count("after") != 1 {
				t.Errorf("%d entries are found, want each of three once", l.count(""))
			}
		})
	}
}

func TestAFullQueueRefusesOrHoldsBack(t *testing.T) {
	l := openTextLog(t, t.TempDir(), ledger.Config{QueueBytes: 1})
	committing, release := make(chan struct{}), make(chan struct{})
	l.store.failNext(func(commit func() error) error {
		close(committing)
		<-release
		return commit()
	})
	var wg sync.WaitGroup
	wg.Go(func() { l.add(textDraft("first", "", "")) })
	<-committing
	if _, err := l.TryAppend(textDraft("refused", "", "")); !errors.Is(err, ledger.ErrOverloaded) {
		t.Errorf("TryAppend: %v", err)
	}
	impatient, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	if _, err := l.Append(impatient, textDraft("refused", "", "")); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("Append with a deadline: %v", err)
	}
	wg.Go(func() { l.add(textDraft("patient", "", "")) })
	close(release)
	wg.Wait()
	if l.count("") != 2 || l.count("refused") != 0 {
		t.Errorf("%d entries, want the first and the patient one", l.count(""))
	}
}

func TestARowTellsHowItIsDamaged(t *testing.T) {
	l := openTextLog(t, t.TempDir(), ledger.Config{})
	l.add(textDraft("first", "ehr", ""), textDraft("", "ehr", ""))
	var rows []ledger.Row
	if err := l.View(t.Context(), func(r ledger.Reader) (err error) { rows, err = r.Rows(0, 2); return err }); err != nil {
		t.Fatal(err)
	}
	if e, err := rows[1].Open(); err != nil || e.Purged || len(e.Original) != 0 {
		t.Errorf("an empty original gives %+v, %v", e, err)
	}
	for name, test := range map[string]struct {
		change func(*ledger.Row)
		want   ledger.Damage
	}{
		"content":    {func(r *ledger.Row) { r.Content = rows[1].Content }, ledger.ContentAltered},
		"no content": {func(r *ledger.Row) { r.Content = nil }, ledger.ContentAltered},
		"sender":     {func(r *ledger.Row) { r.Envelope = bytes.Replace(r.Envelope, []byte("ehr"), []byte("lab"), 1) }, ledger.LeafAltered},
		"cut":        {func(r *ledger.Row) { r.Envelope = r.Envelope[:5] }, ledger.LeafAltered},
		"position":   {func(r *ledger.Row) { r.Position = 1 }, ledger.LeafAltered},
	} {
		row := rows[0]
		test.change(&row)
		_, err := row.Open()
		if damage, ok := errors.AsType[*ledger.DamageError](err); !ok || damage.Damage != test.want {
			t.Errorf("%s: %v, want %s", name, err, test.want)
		}
	}
	for _, version := range []*byte{&rows[0].Content[0], &rows[0].Envelope[0]} {
		*version++
		if _, err := rows[0].Open(); !errors.Is(err, proof.ErrNewerFormat) {
			t.Errorf("a newer version gives %v", err)
		}
		*version--
	}
}

func TestADamagedRetryJournalDoesNotStopIntake(t *testing.T) {
	dir := t.TempDir()
	l := openTextLog(t, dir, ledger.Config{})
	l.add(textDraft("a", "ehr", "1"))
	l.add(textDraft("b", "ehr", "2"))
	whole := l.add(textDraft("c", "ehr", "3"))[0]
	err := l.Update(t.Context(), func(tx *ledger.Tx) error {
		return errors.Join(tx.PutRecord("retry", "0000000000000001", []byte{}), tx.PutRecord("retry", "0000000000000002", []byte{1, 2, 3}))
	})
	if err != nil {
		t.Fatal(err)
	}
	got := openTextLog(t, dir, ledger.Config{}).add(textDraft("a", "ehr", "1"), textDraft("c", "ehr", "3"))
	if got[0].Repeated || got[1].ID != whole.ID {
		t.Errorf("got %+v, want a new entry and then %s", got, whole.ID)
	}
}
