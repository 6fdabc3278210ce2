package index

import (
	"maps"
	"sync"
)

const (
	// maxTailEntries bounds the work that one search does to fill the tail.
	maxTailEntries = 32 * runSize
	// defaultRunBytes is several times what a run of ordinary events takes.
	defaultRunBytes = 16 << 20
	// tailRuns bounds the memory of the tail, as a multiple of that size. A search derives the rest, one at a time.
	tailRuns = 3
)

// tail holds the runs that no segment covers yet. It is only a cache: the
// store says how long the log is, and a run that is short is filled from it.
type tail struct {
	epoch    int64
	runBytes int64
	mu       sync.Mutex
	runs     map[int64]*run // by start
}

func (x *Index) newTail(epoch int64) *tail {
	return &tail{epoch: epoch, runBytes: x.runBytes, runs: map[int64]*run{}}
}

// run returns the run that starts at start. A new one is kept only if the tail has room.
func (t *tail) run(start int64) (r *run, kept bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	r = t.runs[start]
	if r != nil {
		return r, true
	}
	r = t.newRun(start)
	var weight int64
	for _, other := range t.runs {
		weight += other.extent().weight
	}
	kept = weight < tailRuns*t.runBytes && len(t.runs) <= maxTailEntries/runSize
	if kept {
		t.runs[start] = r
	}
	return r, kept
}

func (t *tail) newRun(start int64) *run {
	return &run{start: start, maxWeight: t.runBytes, lists: map[string]*termList{}}
}

// runFor returns the run that has the entry at a position or would take it next, or nil.
func (t *tail) runFor(position int64) *run {
	startsHere := position%runSize == 0
	t.mu.Lock()
	for _, r := range t.runs {
		e := r.extent()
		if r.start <= position && (position < e.end || position == e.end && !e.full) {
			t.mu.Unlock()
			return r
		}
		startsHere = startsHere || position == e.end
	}
	t.mu.Unlock()
	if startsHere {
		if r, kept := t.run(position); kept {
			return r
		}
	}
	return nil
}

// add indexes the docs that start at position from, and reports whether that completed a run.
// Docs for which the tail has no run are left for fill.
func (t *tail) add(from int64, docs []Doc) (runFull bool) {
	for end := from + int64(len(docs)); from < end; {
		reached := extent{end: runBoundary(from), full: true}
		if r := t.runFor(from); r != nil {
			reached = r.add(from, docs)
		}
		if reached.end > end {
			break
		}
		docs = docs[reached.end-from:]
		from = reached.end
		runFull = runFull || reached.full
	}
	return runFull
}

// dropCovered drops the runs that segments cover. It keeps the last of them for snapshots that were
// opened just before its segment was published, unless that run has reached the memory limit of a run.
func (t *tail) dropCovered(covered int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	maps.DeleteFunc(t.runs, func(_ int64, r *run) bool {
		e := r.extent()
		return e.end < covered || r.start < covered && e.weight >= t.runBytes
	})
}
