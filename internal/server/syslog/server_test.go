package syslog

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// faultyStore fails while it is down, and hides the success of some commits.
type faultyStore struct {
	ledger.Store
	down           atomic.Bool
	refused, hides atomic.Int64
}

func (s *faultyStore) Update(ctx context.Context, write func(ledger.Writer) error) error {
	if s.down.Load() {
		s.refused.Add(1)
		return ledger.ErrFull
	}
	err := s.Store.Update(ctx, write)
	if err == nil && s.hides.Add(-1) >= 0 {
		return ledger.ErrUnavailable
	}
	return err
}

type rig struct {
	*Server
	t     *testing.T
	store *faultyStore
	// stop returns when Run has.
	stop func()

	mu     sync.Mutex
	counts map[string]int
}

func (r *rig) tally(transport, result string, n int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.counts[strings.TrimPrefix(transport, "syslog-")+" "+result] += n
}

// counted returns the counts by names such as "tcp stored".
func (r *rig) counted() map[string]int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return maps.Clone(r.counts)
}

// newRig returns a server that listens, but does not yet run.
func newRig(t *testing.T, config Config) *rig {
	t.Parallel()
	store := &faultyStore{Store: testenv.Must(sqlite.Open(t.Context(), t.TempDir()))}
	config.Repository = repository.New(store, repository.Config{Ledger: ledger.Config{Log: slog.New(slog.DiscardHandler)}})
	t.Cleanup(func() {
		config.Repository.Close()
		store.Close()
	})
	config.TCP = testenv.Must(net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	config.UDP = testenv.Must(net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	r := &rig{t: t, store: store, counts: map[string]int{}}
	config.OnCount = r.tally
	r.Server = New(config)
	return r
}

func (r *rig) start() *rig {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { r.Run(ctx) })
	r.stop = func() {
		cancel()
		running.Wait()
	}
	r.t.Cleanup(r.stop)
	return r
}

func (r *rig) send(address net.Addr, text string) net.Conn {
	c := testenv.Must(net.Dial(address.Network(), address.String()))
	r.t.Cleanup(func() { c.Close() })
	testenv.Must(io.WriteString(c, text))
	return c
}

func (r *rig) dial(text string) *net.TCPConn { return r.send(r.config.TCP.Addr(), text).(*net.TCPConn) }

func (r *rig) await(what string, holds func() bool) {
	r.t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.t.Fatalf("gave up waiting for %s: %+v", what, r.counted())
		}
	}
}

func (r *rig) awaitStored(n int) {
	r.t.Helper()
	r.await(fmt.Sprint(n, " messages"), func() bool { return r.counted()["tcp stored"] >= n })
}

// originals returns what came by a transport, in the log's order.
func (r *rig) originals(transport string) (texts []string) {
	err := r.store.View(context.Background(), func(reader ledger.Reader) error {
		for _, row := range testenv.Must(reader.Rows(0, testenv.Must(reader.Head()).Size)) {
			if e := testenv.Must(row.Open()); e.Transport == transport {
				texts = append(texts, string(e.Original))
			}
		}
		return nil
	})
	if err != nil {
		r.t.Fatal(err)
	}
	return texts
}

func (r *rig) wantOverTCP(want ...string) {
	r.t.Helper()
	if got := r.originals(intake.TransportSyslogTCP); !slices.Equal(got, want) {
		r.t.Fatalf("stored %d messages, want %d in order: %.80q", len(got), len(want), got[:min(len(got), 5)])
	}
}

const header = "<85>1 2025-03-01T12:00:00Z host app - - - "

func numbered(n, padding int) (messages []string) {
	for i := range n {
		messages = append(messages, fmt.Sprint(header, i, strings.Repeat(".", padding)))
	}
	return messages
}

func lines(messages ...string) string { return strings.Join(messages, "\n") + "\n" }

func TestFailingStoreHoldsSenderBackAndStoresEachMessageOnce(t *testing.T) {
	r := newRig(t, Config{}).start()
	r.store.down.Store(true)
	r.store.hides.Store(4)
	messages, c := numbered(1100, streamBytes/1000), r.dial("")
	closed := make(chan error, 1)
	go func() {
		_, writeErr := io.WriteString(c, lines(messages...))
		closeErr := c.CloseWrite()
		_, readErr := io.ReadAll(c)
		closed <- errors.Join(writeErr, closeErr, readErr)
	}()
	// With someone waiting for room, not even nothing can be acquired.
	r.await("the sender to be held back", func() bool {
		_, admitted := r.pipeline.streamBudget.Try(0)
		return r.store.refused.Load() >= 3 && !admitted
	})
	if len(closed) > 0 {
		t.Fatal("the connection ended with nothing stored")
	}
	r.store.down.Store(false)
	if err := <-closed; err != nil {
		t.Fatal(err)
	}
	r.wantOverTCP(messages...) // without waiting: the close came after the commit
}

func TestStopStoresWhatHadArrived(t *testing.T) {
	r := newRig(t, Config{})
	messages := numbered(200, 10)
	r.dial(lines(messages...) + "500 " + header + "cut")
	r.send(r.config.UDP.LocalAddr(), header+"datagram")
	r.start().stop()
	r.wantOverTCP(append(messages, header+"cut")...)
	want := map[string]int{"udp stored": 1, "tcp stored": 201, "tcp repaired": 1}
	if got := r.counted(); !maps.Equal(got, want) {
		t.Fatalf("counts = %+v", got)
	}
}

func TestStopOnDeadStoreCountsTheLossAndResetsTheSender(t *testing.T) {
	r := newRig(t, Config{StopTimeout: 300 * time.Millisecond}).start()
	r.store.down.Store(true)
	c := r.dial(lines(header + "lost"))
	if err := c.CloseWrite(); err != nil {
		t.Fatal(err)
	}
	r.await("several tries", func() bool { return r.store.refused.Load() >= 5 })
	r.stop()
	if _, err := io.ReadAll(c); err == nil {
		t.Error("an orderly close told the sender that its message was stored")
	}
	if counts := r.counted(); !maps.Equal(counts, map[string]int{"tcp dropped": 1}) {
		t.Fatalf("counts = %+v", counts)
	}
}

func TestUnfinishedMessagesAreStoredWhileTheConnectionStaysOpen(t *testing.T) {
	r := newRig(t, Config{})
	r.timeouts.quiet, r.timeouts.stalled = 20*time.Millisecond, 100*time.Millisecond
	c := r.start().dial(header + "no line end")
	r.awaitStored(1)
	testenv.Must(io.WriteString(c, "900 "+header+"too short"))
	r.awaitStored(2)
	testenv.Must(io.WriteString(c, lines(header+"whole")))
	r.awaitStored(3)
	r.wantOverTCP(header+"no line end", header+"too short", header+"whole")
}

func TestIdleConnectionGivesWayAtTheLimit(t *testing.T) {
	r := newRig(t, Config{MaxConnections: 1})
	r.timeouts.quiet, r.timeouts.idle = 20*time.Millisecond, 50*time.Millisecond
	idle := r.start().dial(lines(header + "first"))
	r.awaitStored(1)
	r.dial(lines(header + "second"))
	r.awaitStored(2)
	if _, err := io.ReadAll(idle); err != nil {
		t.Fatalf("the idle connection was not closed in order: %v", err)
	}
}

func TestLargeMessagesTakeTurns(t *testing.T) {
	r := newRig(t, Config{}).start()
	large := header + strings.Repeat("x", 3*smallBuffer)
	var senders sync.WaitGroup
	finish := make(chan struct{})
	for range largeMessages + 2 {
		c := r.dial("")
		senders.Go(func() {
			testenv.Must(fmt.Fprintf(c, "%d %s", len(large), large[:2*smallBuffer]))
			<-finish
			testenv.Must(io.WriteString(c, large[2*smallBuffer:]))
		})
	}
	r.await("two to wait", func() bool { return r.large.waiting.Load() == 2 })
	r.dial(lines(header + "small"))
	r.awaitStored(1)
	close(finish)
	senders.Wait()
	r.awaitStored(largeMessages + 3)
	r.wantOverTCP(append([]string{header + "small"}, slices.Repeat([]string{large}, largeMessages+2)...)...)
}

func TestDroppedDatagramsAreCountedAndRecorded(t *testing.T) {
	r := newRig(t, Config{UDPQueueBytes: 8 << 10})
	r.store.down.Store(true)
	if err := r.config.UDP.SetReadBuffer(4096); err != nil {
		t.Fatal(err)
	}
	messages := numbered(100, 1000)
	c := r.send(r.config.UDP.LocalAddr(), messages[0])
	sendAll := func(messages []string) {
		for _, m := range messages {
			testenv.Must(io.WriteString(c, m))
		}
	}
	// Where the system counts what its buffer drops, overflow that too.
	_, systemCounts := systemDrops(r.config.UDP)
	if messages = messages[1:]; systemCounts {
		sendAll(messages[:50])
		messages = messages[50:]
	}
	r.start().await("a try", func() bool { return r.store.refused.Load() > 0 })
	sendAll(messages)
	r.await("drops", func() bool { return r.counted()["udp dropped"] > 0 })
	r.store.down.Store(false)
	r.stop()
	var recorded int
	for _, alert := range r.originals(intake.TransportInternal) {
		var n int
		_, description, _ := strings.Cut(alert, `"outcomeDesc":"`)
		testenv.Must(fmt.Sscanf(description, "%d syslog datagrams were dropped", &n))
		recorded += n
	}
	if counts := r.counted(); counts["udp stored"]+counts["udp dropped"] != 100 || recorded != counts["udp dropped"] {
		t.Fatalf("%d drops are recorded; counts = %+v", recorded, counts)
	}
}
