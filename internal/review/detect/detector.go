package detect

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/people/directory"
)

// FollowerName is the name under which the detector's position is saved.
const FollowerName = "detect"

const (
	// alertPause is the least time between saves for the sake of alerts.
	alertPause = 200 * time.Millisecond
	// idleSave is how often the uptime is saved while nothing arrives.
	idleSave = time.Minute
	// maxUnsaved keeps a save from holding up intake for long.
	maxUnsaved   = 2048
	catchUpBatch = 1024
)

// Notify is called in the transaction that changes an alert.
type Notify func(tx *ledger.Tx, a *Alert, change Change) error

// Detector is the ledger.Follower that raises alerts.
type Detector struct {
	log    *ledger.Ledger
	config Config
	notify Notify

	engine *engine
	// epoch is the log's when the state was loaded, and next the position that the engine has reached.
	epoch, next int64
	savedAt     time.Time
}

// New returns a detector. notify may be nil.
func New(log *ledger.Ledger, config Config, notify Notify) *Detector {
	return &Detector{log: log, config: config, notify: notify}
}

// Run detects until ctx ends. Of the processes that share a store, one detects at a time.
func (d *Detector) Run(ctx context.Context) { d.log.Follow(ctx, FollowerName, d) }

// Restore implements ledger.Follower.
func (d *Detector) Restore(r ledger.Reader) error {
	head, err := r.Head()
	if err != nil {
		return err
	}
	d.engine = newEngine(d.config, nil)
	d.epoch = head.Epoch
	d.next, err = ledger.FollowerPosition(r, FollowerName)
	if err != nil {
		return err
	}
	if err := d.loadWatched(r); err != nil {
		return err
	}
	return d.engine.load(r)
}

func (d *Detector) loadWatched(r ledger.Reader) error {
	watches, err := Watched(r)
	d.engine.watched = IndexWatches(watches)
	return err
}

// Process implements ledger.Follower.
func (d *Detector) Process(ctx context.Context, from, to int64) (saveNow bool, err error) {
	// A step that has begun is finished, so that an orderly stop saves it.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Minute)
	defer cancel()
	now := d.log.Now()
	var size int64
	err = d.log.View(ctx, func(r ledger.Reader) (err error) {
		size, err = d.prepare(ctx, r)
		return err
	})
	e := d.engine
	for err == nil && d.next < to {
		err = d.advance(ctx, min(to, d.next+catchUpBatch))
	}
	if err != nil {
		return false, err
	}
	if from == to && to == size {
		e.tick(now.UnixMilli())
	}
	unsavedFor := now.Sub(d.savedAt).Abs()
	return len(e.findings) > 0 && unsavedFor >= alertPause || unsavedFor >= idleSave || e.unsaved()+len(e.findings) > maxUnsaved, e.failure()
}

// prepare takes in what has changed beside the log, and returns the log's size.
func (d *Detector) prepare(ctx context.Context, r ledger.Reader) (size int64, err error) {
	head, err := r.Head()
	if err == nil && head.Epoch != d.epoch {
		err = d.Restore(r) // a purge has changed the saved state, and memory may hold what it removed
	}
	if err != nil {
		return 0, err
	}
	d.engine.lookup = LookupIn(ctx, d.log, d.config.Directory)
	if d.config.Directory == nil {
		return head.Size, nil
	}
	d.engine.people.use(ctx, d.config.Directory)
	return head.Size, d.engine.people.check(d.config.Directory.At(r))
}

func (d *Detector) advance(ctx context.Context, to int64) error {
	batch, end, err := d.log.TakeSummaries(ctx, d.next, to)
	if err == nil && slices.ContainsFunc(batch, changesWatchList) {
		err = d.log.View(ctx, d.loadWatched)
	}
	if err == nil {
		err = tieDocuments(ctx, d.log, d.config.Directory, batch)
	}
	if err != nil {
		return err
	}
	d.next = end
	return d.engine.process(batch)
}

func changesWatchList(s ledger.Summarised) bool {
	return s.HasTag(event.TagSelfAudit) && s.Summary != nil && s.Summary.Is(WatchListChanged.System, WatchListChanged.Code)
}

// Save implements ledger.Follower. Alerts are read afresh, so that no review is overwritten.
func (d *Detector) Save(tx *ledger.Tx) error {
	head, err := tx.Head()
	if err != nil {
		return err
	}
	if head.Epoch != d.epoch {
		return errors.New("entries were purged meanwhile")
	}
	w := newAlertWriter(tx)
	for _, found := range d.engine.takeFindings() {
		if err := d.saveFinding(w, found); err != nil {
			return err
		}
	}
	if err := w.flush(); err != nil {
		return err
	}
	d.savedAt = d.log.Now()
	return d.engine.save(tx)
}

func (d *Detector) saveFinding(w *alertWriter, found *finding) error {
	a, err := loadAlert(w, found.number())
	if errors.Is(err, ErrNoSuchAlert) {
		a = &Alert{}
	} else if err != nil {
		return err
	}
	had := a.terms()
	change := found.mergeInto(a)
	if err := w.put(a, had); err != nil {
		return err
	}
	if change == "" || d.notify == nil {
		return nil
	}
	return d.notify(w.Tx, a, change)
}

// LookupIn returns a Lookup in a log. It skips damaged entries, which were reported when they were first read.
func LookupIn(ctx context.Context, log *ledger.Ledger, known *directory.Directory) Lookup {
	return func(positions []int64) ([]ledger.Summarised, error) {
		summaries, _, err := summariesAt(ctx, log, positions)
		if err != nil {
			return nil, err
		}
		return summaries, tieDocuments(ctx, log, known, summaries)
	}
}

func summariesAt(ctx context.Context, log *ledger.Ledger, positions []int64) (summaries []ledger.Summarised, damaged []*ledger.DamageError, err error) {
	err = log.ScanAt(ctx, positions, func(batch ledger.Batch) error {
		damaged = append(damaged, batch.Damaged...)
		for _, e := range batch.Entries {
			summary, err := log.Summarise(e)
			if err != nil {
				return err
			}
			summaries = append(summaries, summary)
		}
		return nil
	})
	return summaries, damaged, err
}
