package spool

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/google/uuid"
	"pgregory.net/rapid"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

type failer interface {
	Helper()
	Fatal(...any)
	Fatalf(string, ...any)
}

func open(t failer, dir string) *Spool {
	t.Helper()
	s, _, err := Open(dir, 256)
	testenv.Check(t, err)
	return s
}

func item(text string) Item { return Item{Key: uuid.New(), Data: []byte(text)} }

func drain(t failer, s *Spool) (texts, damaged []string) {
	t.Helper()
	for {
		batch, err := s.Peek()
		testenv.Check(t, err)
		if batch == nil {
			return texts, damaged
		}
		for _, item := range batch.Items {
			texts = append(texts, string(item.Data))
		}
		if batch.Damaged != "" {
			damaged = append(damaged, batch.Damaged)
		}
		testenv.Check(t, s.Advance(batch))
	}
}

func wantDrained(t failer, s *Spool, want ...string) {
	t.Helper()
	got, _ := drain(t, s)
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		t.Fatalf("delivered %q, want %q", got, want)
	}
	if s.Backlog() != 0 {
		t.Fatalf("backlog is %d after delivery", s.Backlog())
	}
}

func TestEveryItemIsDeliveredOnceAcrossRestarts(t *testing.T) {
	base := t.TempDir()
	rapid.Custom(func(t *rapid.T) bool {
		dir := filepath.Join(base, uuid.NewString())
		s := open(t, dir)
		var due []string
		intents := map[uuid.UUID]string{}
		ids := []uuid.UUID{uuid.New(), uuid.New(), uuid.New()}
		for step := range 400 {
			text := fmt.Sprint(step, strings.Repeat("x", rapid.IntRange(0, 300).Draw(t, "size")))
			id := rapid.SampledFrom(ids).Draw(t, "id")
			switch rapid.IntRange(0, 4).Draw(t, "action") {
			case 0:
				testenv.Check(t, s.Append(item(text)))
				due = append(due, text)
			case 1:
				testenv.Check(t, s.Intend(id, item(text)))
				intents[id] = text
			case 2:
				testenv.Check(t, s.Resolve(id, item(text)))
				delete(intents, id)
				due = append(due, text)
			case 3:
				wantDrained(t, s, due...)
				due = nil
			case 4:
				testenv.Check(t, s.Close())
				s = open(t, dir)
				due = slices.AppendSeq(due, maps.Values(intents))
				clear(intents)
			}
		}
		wantDrained(t, s, due...)
		if numbers, _ := segmentNumbers(dir); len(numbers) != 1 {
			t.Fatalf("%d segments remain after delivery", len(numbers))
		}
		return s.Close() == nil
	}).Example(1)
}

func TestTornWithdrawalLeavesTheIntent(t *testing.T) {
	id := uuid.New()
	head := append(record{kindItems, uuid.Nil, []Item{item("kept")}}.encode(), record{kindIntent, id, []Item{item("unknown")}}.encode()...)
	tail := record{kindItems, id, []Item{item("done")}}.encode()
	for cut := 0; cut < len(tail); cut += 4 {
		dir := t.TempDir()
		testenv.Check(t, os.WriteFile(segmentPath(dir, 1), slices.Concat(head, tail[:cut], make([]byte, cut%8*20)), 0o600))
		s := open(t, dir)
		testenv.Check(t, s.Append(item("later")))
		wantDrained(t, s, "kept", "unknown", "later")
		testenv.Check(t, s.Close())
	}
}

func TestDamageCostsOneRecordAndItsBytesAreKept(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	for _, text := range []string{"first", "second", "third"} {
		testenv.Check(t, s.Append(item(text)))
	}
	testenv.Check(t, s.Close())
	data, err := os.ReadFile(segmentPath(dir, 1))
	testenv.Check(t, err)
	testenv.Check(t, os.WriteFile(segmentPath(dir, 1), bytes.Replace(data, []byte("second"), []byte("sekond"), 1), 0o600))

	s = open(t, dir)
	defer s.Close()
	texts, damaged := drain(t, s)
	if !slices.Equal(texts, []string{"first", "third"}) || len(damaged) != 1 {
		t.Fatalf("delivered %q, damaged %q", texts, damaged)
	}
	if kept, _ := os.ReadFile(damaged[0]); !bytes.Contains(kept, []byte("sekond")) {
		t.Errorf("kept %q", kept)
	}
}

func TestWritersWaitingForOneSyncShareTheNext(t *testing.T) {
	s := open(t, t.TempDir())
	defer s.Close()
	const writers = 20
	syncs, entered, joined := 0, make(chan struct{}), make(chan struct{})
	s.sync = func(*os.File) error {
		if syncs++; syncs == 1 {
			close(entered)
			<-joined
		}
		return nil
	}
	var wg sync.WaitGroup
	write := func() {
		if err := s.Append(item("x")); err != nil {
			t.Error(err)
		}
	}
	wg.Go(write)
	<-entered
	for range writers {
		wg.Go(write)
	}
	for waiting := 0; waiting < writers; {
		s.mu.Lock()
		if s.forming != nil {
			waiting = len(s.forming.records)
		}
		s.mu.Unlock()
	}
	close(joined)
	wg.Wait()
	if texts, _ := drain(t, s); syncs != 2 || len(texts) != writers+1 {
		t.Errorf("%d items in %d syncs, want %d in 2", len(texts), syncs, writers+1)
	}
}

func TestFailedSyncIsReportedAndTheSpoolGoesOn(t *testing.T) {
	s := open(t, t.TempDir())
	defer s.Close()
	testenv.Check(t, s.Append(item("before")))
	fault := errors.New("injected")
	s.sync = func(*os.File) error { return fault }
	if err := s.Append(item("failed")); !errors.Is(err, fault) {
		t.Fatalf("Append = %v", err)
	}
	s.sync = syncData
	testenv.Check(t, s.Append(item("after")))
	wantDrained(t, s, "before", "after")
}

func TestUnreadableCursorSendsAgain(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	testenv.Check(t, s.Append(item("a")))
	wantDrained(t, s, "a")
	testenv.Check(t, s.Close())
	testenv.Check(t, os.WriteFile(filepath.Join(dir, "cursor"), []byte("garbage"), 0o600))
	s = open(t, dir)
	defer s.Close()
	wantDrained(t, s, "a")
}

func TestOpenRefuses(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	if _, _, err := Open(dir, 256); err == nil || !strings.Contains(err.Error(), "in use") {
		t.Errorf("a second Open = %v", err)
	}
	testenv.Check(t, s.Close())
	if err := s.Append(item("late")); !errors.Is(err, ErrClosed) {
		t.Errorf("Append after Close = %v", err)
	}
	testenv.Check(t, os.WriteFile(filepath.Join(dir, "FORMAT"), []byte("auditkeep spool 2\n"), 0o600))
	if _, _, err := Open(dir, 256); err == nil || !strings.Contains(err.Error(), "newer release") {
		t.Errorf("Open of a newer format = %v", err)
	}
}

// A spool written by any release must open in every later one.
func TestFormat1IsFixed(t *testing.T) {
	id, key := uuid.UUID{0: 1}, uuid.UUID{15: 2}
	const want = "fffe414b00000027e60c766b" + "02" + "01000000000000000000000000000000" + "00000000000000000000000000000002" + "00000002" + "7b7d"
	if got := fmt.Sprintf("%x", record{kindIntent, id, []Item{{key, []byte("{}")}}}.encode()); got != want {
		t.Errorf("record = %s", got)
	}
}

func FuzzDecodeAll(f *testing.F) {
	good := record{kindItems, uuid.Nil, []Item{item("good")}}
	f.Add(good.encode()[:20])
	f.Add([]byte(marker + "\xff\xff\xff\xff"))
	f.Fuzz(func(t *testing.T, junk []byte) {
		found := decodeAll(slices.Concat(junk, good.encode()))
		if n := len(found.records); n == 0 || found.records[n-1].items[0].Key != good.items[0].Key {
			t.Fatal("the record after the damage was lost")
		}
	})
}
