package index

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// stopping fails its transactions after some, as a process that is killed.
type stopping struct {
	*memoryLog
	left int
}

var errStopped = errors.New("stopped")

func (s *stopping) Update(ctx context.Context, write func(Transaction) error) error {
	s.left--
	if s.left < 0 {
		return errStopped
	}
	return s.memoryLog.Update(ctx, write)
}

func TestRederivingResumesAndTheOldIndexAnswersMeanwhile(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(15, 1))
	log := &memoryLog{}
	log.docs = randomDocs(random, 0, (fanOut+2)*runSize+100)
	settle(t, New(log))
	old := log.docs

	// Under the new meaning every entry has other terms. The same entries are purged under both.
	log.docs = randomDocs(random, 0, len(old))
	for i := range old {
		if old[i].Terms == nil {
			log.docs[i] = Doc{}
		} else if log.docs[i].Terms == nil {
			log.docs[i] = old[i]
		}
	}
	log.meaning = "new"
	log.epoch++
	present := int64(len(slices.DeleteFunc(slices.Clone(old), func(d Doc) bool { return d.Terms == nil })))
	const purgedAt = 5
	purged := false

	for runs := 1; ; runs++ {
		x := New(&stopping{log, 3})
		err := x.Rederive(t.Context(), nil)
		_, total, searchErr := x.Top(log.snapshot(), Request{Query: search.Query{Where: Present()}}, nil, 1)
		if searchErr != nil || total != present {
			t.Fatalf("meanwhile %d of %d entries are found: %v", total, present, searchErr)
		}
		if err == nil {
			break
		}
		if !errors.Is(err, errStopped) || runs > 20 {
			t.Fatalf("run %d: %v", runs, err)
		}
		if c := testenv.Must(parseCatalog(log.snapshot().catalog)); !purged && len(c.Rederived) > 0 && c.Rederived[0].Start == 0 {
			purged = true
			present--
			log.docs[purgedAt] = Doc{}
			log.epoch++
			testenv.Check(t, New(log).Drop(t.Context(), roaring64.BitmapOf(purgedAt)))
		}
	}
	testenv.Equal(t, "a purge came between", purged, true)

	x := New(log)
	settle(t, x)
	testenv.Equal(t, "stale", testenv.Must(x.StaleEnd(log.snapshot())), 0)
	checkAgainstScan(t, x, log, random, 30)
	c := testenv.Must(parseCatalog(log.snapshot().catalog))
	testenv.Equal(t, "segments", len(c.Segments), 3)
	testenv.Equal(t, "segments with blocks", len(log.snapshot().blocks), 3)
}
