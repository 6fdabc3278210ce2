package index

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

const everyDoc = "\x10"

// randomDocs go forward in time from before 1970, with equal, late and wildly wrong times among them.
func randomDocs(random *rand.Rand, from, n int) []Doc {
	docs := make([]Doc, n)
	for i := range docs {
		if random.IntN(100) == 0 {
			continue // as a purged entry
		}
		position := int64(from + i)
		d := &docs[i]
		d.Received = position / 7 * 1000
		d.Recorded = (position/3 - 2000) * microsPerDay / 300
		switch random.IntN(100) {
		case 0, 1, 2:
			d.Recorded -= random.Int64N(30 * microsPerDay)
		case 3:
			d.Recorded += (random.Int64N(2000) - 1000) * 365 * microsPerDay
		}
		for _, term := range []string{
			everyDoc, everyDoc,
			fmt.Sprintf("\x11%d", random.IntN(3)),
			fmt.Sprintf("\x12%d", random.IntN(200)),
			fmt.Sprintf("\x13%x\xff", random.IntN(20_000)),
		} {
			d.Terms = d.Terms.Append([]byte(term))
		}
	}
	return docs
}

func randomExpr(random *rand.Rand, depth, size int) search.Expr {
	members := func() (list []search.Expr) {
		for range random.IntN(4) {
			list = append(list, randomExpr(random, depth-1, size))
		}
		return list
	}
	switch kind := random.IntN(5 + 3*min(depth, 1)); kind {
	case 0:
		return search.Match{Prefix: fmt.Sprintf("\x11%d", random.IntN(4))}
	case 1:
		return search.Match{Prefix: fmt.Sprintf("\x12%d", random.IntN(200))}
	case 2:
		return search.Match{Prefix: fmt.Sprintf("\x13%x", random.IntN(1<<(4+random.IntN(11))))}
	case 3:
		return search.Match{Prefix: "\x13", Keep: func(rest []byte) bool { return rest[len(rest)-2] == 'a' }}
	case 4:
		return search.ID(strconv.Itoa(random.IntN(size + 10)))
	case 5:
		return search.And(members())
	case 6:
		return search.Or(members())
	}
	return search.Not{Expr: randomExpr(random, depth-1, size)}
}

func randomSpans(random *rand.Rand, docs []Doc, timeOf func(Doc) int64) *search.Spans {
	if random.IntN(2) == 0 {
		return nil
	}
	edges := []int64{search.Earliest, search.Latest}
	for range random.IntN(5) {
		t := timeOf(docs[random.IntN(len(docs))])
		edges = append(edges, []int64{t, t + 1, t - t%microsPerDay}[random.IntN(3)])
	}
	slices.Sort(edges)
	spans := search.Spans{}
	for edges = slices.Compact(edges)[random.IntN(2):]; len(edges) >= 2; edges = edges[2:] {
		spans = append(spans, search.Span{From: edges[0], To: edges[1]})
	}
	return &spans
}

func randomRequest(random *rand.Rand, docs []Doc) Request {
	r := Request{Resolve: func(id string) (int64, error) { return strconv.ParseInt(id, 10, 64) }}
	r.Where = search.And{search.Match{Prefix: everyDoc}, randomExpr(random, 2, len(docs))}
	r.Order = search.Order(random.IntN(4))
	r.Ties = search.Ties{ByOtherTime: random.IntN(3) == 0, OtherTimeReversed: random.IntN(2) == 0, PositionReversed: random.IntN(3) == 0}
	r.Recorded = randomSpans(random, docs, func(d Doc) int64 { return d.Recorded })
	if random.IntN(3) == 0 {
		r.Received = randomSpans(random, docs, func(d Doc) int64 { return d.Received })
	}
	if random.IntN(3) == 0 {
		r.From, r.To = random.Int64N(int64(len(docs))/2), 1+random.Int64N(int64(len(docs)))
	}
	return r
}

func plainScan(docs []Doc, r Request) (hits []Hit) {
	for position := r.From; position < cmp.Or(r.To, int64(len(docs))); position++ {
		d := docs[position]
		if r.Matches(search.Candidate{ID: strconv.FormatInt(position, 10), Terms: d.Terms, Recorded: d.Recorded, Received: d.Received}) {
			hit := Hit{Time: d.Recorded, Position: position, OtherTime: d.Received}
			if r.Order == search.NewestReceived || r.Order == search.OldestReceived {
				hit.Time = d.Received
				hit.OtherTime = d.Recorded
			}
			if !r.Ties.ByOtherTime {
				hit.OtherTime = 0
			}
			hits = append(hits, hit)
		}
	}
	if r.Ties.PositionReversed {
		slices.Reverse(hits)
	}
	slices.SortStableFunc(hits, func(a, b Hit) int {
		if r.Ties.OtherTimeReversed {
			return cmp.Or(cmp.Compare(a.Time, b.Time), cmp.Compare(b.OtherTime, a.OtherTime))
		}
		return cmp.Or(cmp.Compare(a.Time, b.Time), cmp.Compare(a.OtherTime, b.OtherTime))
	})
	if r.Order == search.NewestRecorded || r.Order == search.NewestReceived {
		slices.Reverse(hits)
	}
	return hits
}

func checkAgainstScan(t *testing.T, x *Index, log *memoryLog, random *rand.Rand, queries int) (found int) {
	t.Helper()
	s := log.snapshot()
	for range queries {
		r := randomRequest(random, s.docs)
		want := plainScan(s.docs, r)
		found += len(want)
		var after *Hit
		rest := want
		if skip := random.IntN(2) * random.IntN(len(want)+1); skip > 0 {
			after, rest = &want[skip-1], want[skip:]
		}
		limit := 1 + random.IntN(120)
		got, total, err := x.Top(s, r, after, limit)
		if err != nil || total != int64(len(want)) || !slices.Equal(got, rest[:min(limit, len(rest))]) {
			t.Fatalf("%+v after %v in %d docs: %d matches (%v), want %d\n got %v\nwant %v",
				r.Query, after, len(s.docs), total, err, len(want), got, rest[:min(limit, len(rest))])
		}
		var wantTimes, gotTimes []Hit
		for _, hit := range want {
			wantTimes = append(wantTimes, Hit{Time: s.docs[hit.Position].Recorded, Position: hit.Position})
		}
		slices.SortFunc(wantTimes, func(a, b Hit) int { return cmp.Compare(a.Position, b.Position) })
		if err := x.Times(s, r, func(hit Hit) { gotTimes = append(gotTimes, hit) }); err != nil || !slices.Equal(gotTimes, wantTimes) {
			t.Fatalf("%+v: %d times (%v), want %d", r.Query, len(gotTimes), err, len(wantTimes))
		}
	}
	return found
}

func settle(t *testing.T, x *Index) {
	t.Helper()
	if err := errors.Join(x.Flush(t.Context()), x.Merge(t.Context())); err != nil {
		t.Fatal(err)
	}
}

func TestSearchAgreesWithAPlainScanAsTheLogGrows(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	log := &memoryLog{}
	x := New(log)
	var found int
	for step, size := range []int{700, runSize - 700, 1, 3 * runSize, 4*runSize + 900, 2 * runSize} {
		docs := randomDocs(random, len(log.docs), size)
		if step%2 == 0 { // the other steps are another process's
			x.Add(0, int64(len(log.docs)), docs)
		}
		log.docs = append(log.docs, docs...)
		found += checkAgainstScan(t, x, log, random, 15)
		settle(t, x)
		found += checkAgainstScan(t, x, log, random, 35)
	}
	found += checkAgainstScan(t, New(log), log, random, 60)
	c, _ := parseCatalog(log.catalog)
	if len(c.Segments) != 3 || c.Segments[0].Count != fanOut*runSize || len(c.Loose) != 0 || len(log.blocks) != 3 {
		t.Errorf("catalog %s with blocks of %d segments, want one merged segment and two runs", log.catalog, len(log.blocks))
	}
	if found < 100_000 {
		t.Errorf("the queries found only %d docs: they test too little", found)
	}
}

func TestEntriesWithManyTermsAreFoundInBoundedMemory(t *testing.T) {
	random := rand.New(rand.NewPCG(11, 12))
	log := &memoryLog{}
	open := func(runBytes int64) *Index {
		x := New(log)
		x.runBytes = runBytes
		x.Forget()
		return x
	}
	// The two processes end their runs at different entries.
	const runBytes = 20 << 10
	x, other := open(runBytes), open(7*runBytes)
	var mostSegments int
	for step, size := range []int{30, 200, 1, 2900, runSize - 3131, 700, runSize, 90} {
		docs := randomDocs(random, len(log.docs), size)
		x.Add(0, int64(len(log.docs)), docs)
		log.docs = append(log.docs, docs...)
		checkAgainstScan(t, x, log, random, 8)
		var weight int64
		for _, r := range x.tail.runs {
			weight += r.extent().weight
		}
		if weight > (tailRuns+2)*runBytes {
			t.Fatalf("the tail holds %d bytes", weight)
		}
		if step%3 == 2 {
			settle(t, other)
		} else {
			settle(t, x)
		}
		checkAgainstScan(t, x, log, random, 15)
		c, _ := parseCatalog(log.catalog)
		mostSegments = max(mostSegments, len(c.Segments))
		checkAudit(t, log, c)
	}
	if c, _ := parseCatalog(log.catalog); c.Segments[0].Count != runSize || c.Segments[1].Count != runSize || mostSegments < fanOut || mostSegments > 5*fanOut {
		t.Errorf("catalog %s after at most %d segments, want whole runs and a bounded number of pieces", log.catalog, mostSegments)
	}
}

func TestOneHugeEntryDoesNotKeepLaterOnesOutOfTheTail(t *testing.T) {
	log := &memoryLog{}
	x := New(log)
	x.runBytes = 4 << 10
	x.Forget()
	log.docs = make([]Doc, 2)
	for i := range 1000 {
		log.docs[0].Terms = log.docs[0].Terms.Append(fmt.Appendf(nil, "\x11%d", i))
	}
	settle(t, x)
	if len(x.tail.runs) != 1 || x.tail.runs[1] == nil {
		t.Errorf("the tail has the runs %v, want only the one from position 1", x.tail.runs)
	}
}

func checkAudit(t *testing.T, log *memoryLog, c *catalog) {
	t.Helper()
	auditor := NewAuditor(log)
	for _, s := range c.Segments {
		audited, err := auditor.Segment(t.Context(), s.Start)
		if err != nil || audited.Fault != nil {
			t.Fatalf("auditing %+v: %+v, %v", s, audited, err)
		}
		for i, doc := range log.docs[s.Start:s.end()] {
			if audited.Digests[i] != auditor.Digest(doc) {
				t.Fatalf("%+v holds something else of entry %d", s, i)
			}
		}
	}
}

func TestTwoProcessesIndexOneLogOnce(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	log := &memoryLog{}
	log.docs = randomDocs(random, 0, fanOut*runSize)
	x := New(log)
	log.beforeUpdate = func() { _ = New(log).Flush(t.Context()) }
	if err := x.Flush(t.Context()); err != nil {
		t.Fatal(err)
	}
	log.beforeUpdate = func() { settle(t, New(log)) }
	settle(t, x)
	if c, err := parseCatalog(log.catalog); err != nil || len(c.Segments) != 1 || len(log.blocks) != 1 {
		t.Errorf("catalog %s (%v) with blocks of %d segments, want one", log.catalog, err, len(log.blocks))
	}
	checkAgainstScan(t, x, log, random, 10)
}

func TestARunFromBeforeAPurgeIsNotWritten(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	log := &memoryLog{}
	log.docs = randomDocs(random, 0, runSize)
	x := New(log)
	log.beforeUpdate = func() { log.docs, log.epoch = append(make([]Doc, 2000), log.docs[2000:]...), 1 }
	settle(t, x)
	checkAgainstScan(t, x, log, random, 30)
}

func TestAnIndexThatCannotAnswerSaysWhy(t *testing.T) {
	everything := Request{Query: search.Query{Where: search.Match{Prefix: everyDoc}}}
	for name, test := range map[string]struct {
		change func(*memoryLog)
		want   error
	}{
		"other terms":    {func(m *memoryLog) { m.catalog = []byte(`{"format":1,"terms":999}`) }, ErrOutdated},
		"other format":   {func(m *memoryLog) { m.catalog = []byte(`{"format":999}`) }, ErrOutdated},
		"lost blocks":    {func(m *memoryLog) { clear(m.blocks) }, ErrDamaged},
		"broken catalog": {func(m *memoryLog) { m.catalog = m.catalog[1:] }, ErrDamaged},
		"far behind":     {func(m *memoryLog) { m.docs = make([]Doc, maxTailEntries+2*runSize) }, ErrBehind},
	} {
		log := &memoryLog{}
		log.docs = randomDocs(rand.New(rand.NewPCG(7, 8)), 0, runSize)
		settle(t, New(log))
		test.change(log)
		if _, _, err := New(log).Top(log.snapshot(), everything, nil, 1); !errors.Is(err, test.want) {
			t.Errorf("%s: %v, want %v", name, err, test.want)
		}
	}
}

func FuzzTermBlock(f *testing.F) {
	w := termBlockWriter{emit: func(b Block) error { f.Add(b.Data); return nil }}
	many := make([]uint32, 200)
	for i := range many {
		many[i] = uint32(i * i)
	}
	_, _, _ = w.add([]byte("ab"), many[:3]), w.add([]byte("abc"), many), w.flush()
	f.Fuzz(func(t *testing.T, data []byte) {
		var r termBlockReader
		for r.reset(data); r.next(); {
			if _, err := r.postings.appendTo(nil, 0); err != nil && !errors.Is(err, ErrDamaged) {
				t.Fatal(err)
			}
		}
		if r.err != nil && !errors.Is(r.err, ErrDamaged) {
			t.Fatal(r.err)
		}
	})
}

// Bitmaps are cut into containers of 65,536, which only the larger segments span.
func TestALargeSegmentAgreesWithAPlainScan(t *testing.T) {
	testenv.Slow(t, "it indexes 260,000 entries")
	random := rand.New(rand.NewPCG(9, 10))
	log := &memoryLog{}
	log.docs = randomDocs(random, 0, fanOut*fanOut*runSize+100)
	x := New(log)
	settle(t, x)
	if c, _ := parseCatalog(log.catalog); len(c.Segments) != 1 {
		t.Fatalf("catalog %s, want one segment", log.catalog)
	}
	checkAgainstScan(t, x, log, random, 12)

	where := search.And{search.Match{Prefix: everyDoc}, search.Not{Expr: search.Match{Prefix: "\x127"}}}
	facets, err := x.Facets(log.snapshot(), Request{Query: search.Query{Where: where}}, []search.Match{{Prefix: "\x11"}})
	if err != nil || len(facets) != 3 {
		t.Fatalf("%d facets (%v), want 3", len(facets), err)
	}
	for term, facet := range facets {
		want := plainScan(log.docs, Request{Query: search.Query{Where: search.And{where, search.Match{Prefix: term}}}})
		if facet.Count != int64(len(want)) {
			t.Errorf("facet %q has %d docs, want %d", term, facet.Count, len(want))
		}
	}
}

func TestConcurrentSearchesShareCachedTermsUntilAPurge(t *testing.T) {
	log := &memoryLog{}
	log.docs = randomDocs(rand.New(rand.NewPCG(13, 14)), 0, 2*runSize)
	x := New(log)
	settle(t, x)
	t.Run("searches", func(t *testing.T) {
		for range 2 {
			t.Run("the same", func(t *testing.T) {
				t.Parallel()
				checkAgainstScan(t, x, log, rand.New(rand.NewPCG(15, 16)), 20)
			})
		}
	})
	if x.terms.bytes == 0 {
		t.Error("no term was cached")
	}
	if x.Add(1, int64(len(log.docs)), nil); x.terms.bytes != 0 || x.terms.lists.Len() != 0 {
		t.Errorf("%d bytes of terms outlast the epoch", x.terms.bytes)
	}
}
