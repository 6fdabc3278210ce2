package ledger

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/budget"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
)

// DefaultQueueBytes is the default bound on writes that wait for a commit.
const DefaultQueueBytes = 64 << 20

// Config is what a Ledger needs beside its store.
type Config struct {
	// Derive computes the terms and summary of a stored entry. They must equal those that its draft had.
	Derive func(*Entry) (Derived, error)
	// Meaning, if set, loads from the store the settings that Derive goes by, and names them together with the release's own rules.
	// It is called for each new epoch, so a transaction that changes those settings must raise the epoch.
	Meaning func(Reader) (string, error)
	// QueueBytes bounds the memory of waiting writes. Zero means DefaultQueueBytes.
	QueueBytes int64
	// RetryWindow is a number of keyed entries. Zero means DefaultRetryWindow.
	RetryWindow int64
	// Now is the clock. Nil means time.Now.
	Now func() time.Time
	// Log takes the failures of background work. Nil means slog.Default.
	Log *slog.Logger
	// OnCommit, if set, is told of each group commit.
	OnCommit func(entries int, took time.Duration, err error)
}

// Ledger is one log. It is safe for concurrent use, also beside other
// processes that have the same store open.
type Ledger struct {
	store   Store
	config  Config
	index   *index.Index
	recent  recent
	meaning meaning
	// unindexed is the latest damaged entry that this process had to leave out of the index.
	unindexed atomic.Pointer[DamageError]

	// queueBudget bounds the memory of the writes that wait for a commit.
	queueBudget *budget.Budget
	// queueMu guards the next four. wake tells the committer that the queue has the awaited number of requests.
	queueMu sync.Mutex
	queue   []*request
	queued  int64
	awaited int
	closed  bool
	wake    chan struct{}
	stopped chan struct{}

	// writeMu is held from before a transaction until memory reflects it. It guards retries and head.
	writeMu sync.Mutex
	retries retries
	head    Head // as this process last left it

	// runFull tells the indexer that there is a run to flush.
	runFull chan struct{}
}

// New starts a ledger on a store. Close it before the store.
func New(store Store, config Config) *Ledger {
	config.QueueBytes = cmp.Or(config.QueueBytes, DefaultQueueBytes)
	config.Log = cmp.Or(config.Log, slog.Default())
	if config.Now == nil {
		config.Now = time.Now
	}
	l := &Ledger{
		config:      config,
		queueBudget: budget.New(config.QueueBytes),
		wake:        make(chan struct{}, 1),
		stopped:     make(chan struct{}),
		retries:     retries{window: cmp.Or(config.RetryWindow, DefaultRetryWindow)},
		runFull:     make(chan struct{}, 1),
	}
	l.meaning.load = config.Meaning
	l.store = meaningStore{store, &l.meaning}
	l.index = index.New(indexStorage{l})
	go l.commitLoop()
	return l
}

// Close commits what is waiting and refuses further appends.
func (l *Ledger) Close() {
	l.queueMu.Lock()
	l.closed = true
	l.queueMu.Unlock()
	signal(l.wake)
	<-l.stopped
}

// View calls read with a snapshot of the store.
func (l *Ledger) View(ctx context.Context, read func(Reader) error) error {
	return l.store.View(ctx, read)
}

// Lead calls work while this is the only process that holds the name; see Store.
func (l *Ledger) Lead(ctx context.Context, name string, work func(context.Context) error) error {
	return l.store.Lead(ctx, name, work)
}

// Size returns the number of entries.
func (l *Ledger) Size(ctx context.Context) (size int64, err error) {
	err = l.store.View(ctx, func(r Reader) error {
		head, err := r.Head()
		size = head.Size
		return err
	})
	return size, err
}

// Now returns the time on the ledger's clock.
func (l *Ledger) Now() time.Time { return l.config.Now() }

// signal sends on a channel of capacity one without blocking. If nobody waits, the next receiver gets it.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
