package forward

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// transcript gathers text from several goroutines.
type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (s *transcript) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(p)
}

func (s *transcript) count(text string) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return strings.Count(s.text.String(), text)
}

type rig struct {
	t    *testing.T
	repo *repository.Repository
	log  transcript
}

func newRig(t *testing.T) *rig {
	t.Parallel()
	r, store := &rig{t: t}, testenv.Must(sqlite.Open(t.Context(), t.TempDir()))
	r.repo = repository.New(store, repository.Config{Ledger: ledger.Config{Log: slog.New(slog.NewTextHandler(&r.log, nil))}})
	t.Cleanup(func() {
		r.repo.Close()
		store.Close()
	})
	return r
}

// add stores a synthetic event about a patient, from a sender that has a base URL.
func (r *rig) add(patient string) string {
	text := `{"resourceType":"AuditEvent","type":{"code":"rest"},"recorded":"2025-03-01T12:00:00Z","agent":[{"requestor":true,"name":"u"}],` +
		`"source":{"observer":{"display":"ehr"}},"entity":[{"what":{"reference":"Patient/` + patient + `"}}]}`
	entry := testenv.Must(r.repo.Intake.Accept(intake.Submission{Origin: intake.Origin{Base: "https://ehr.example"}, Data: []byte(text)}))
	return testenv.Must(r.repo.Append(r.t.Context(), repository.Draft(entry)))[0].ID
}

func (r *rig) forward(url string) (f *Forwarder, stop func()) {
	f = testenv.Must(New(testenv.Must(ParseDestination(url))))
	if err := f.Open(r.t.Context(), r.repo, selfaudit.Caller{}); err != nil {
		r.t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { f.Run(ctx) })
	stop = func() {
		cancel()
		running.Wait()
	}
	r.t.Cleanup(stop)
	return f, stop
}

func (r *rig) await(what string, holds func() bool) {
	r.t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// unconfirmed returns how many entries lie past the saved position.
func (r *rig) unconfirmed(f *Forwarder) (entries int64) {
	err := r.repo.View(r.t.Context(), func(reader ledger.Reader) error {
		entries = testenv.Must(reader.Head()).Size - testenv.Must(readState(reader, f.Name())).Confirmed
		return nil
	})
	return testenv.Must(entries, err)
}

func (r *rig) awaitCaughtUp(f *Forwarder) {
	r.t.Helper()
	r.await("no lag", func() bool { return r.unconfirmed(f) == 0 })
}

func listen(t *testing.T) net.Listener {
	listener := testenv.Must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { listener.Close() })
	return listener
}

// receive reads each connection to its end, and closes it.
func receive(listener net.Listener) *transcript {
	got := &transcript{}
	go func() {
		for c, err := listener.Accept(); err == nil; c, err = listener.Accept() {
			_, _ = io.Copy(got, c) // the tests look at what came
			c.Close()
		}
	}()
	return got
}

func TestWhatWasWrittenToADyingReceiverIsSentAgain(t *testing.T) {
	r, listener := newRig(t), listen(t)
	r.add("read-and-lost")
	f, stop := r.forward("tcp://" + listener.Addr().String() + "?format=json&framing=lines")
	dying := testenv.Must(listener.Accept())
	if line := testenv.Must(bufio.NewReader(dying).ReadString('\n')); !strings.Contains(line, `"reference":"https://ehr.example/Patient/read-and-lost"`) {
		t.Fatalf("first line: %s", line)
	}
	dying.Close()
	r.add("written-to-the-dead")
	got := receive(listener)
	r.await("both", func() bool { return got.count("read-and-lost") > 0 && got.count("written-to-the-dead") > 0 })

	// An orderly stop confirms the open window, so that a restart repeats nothing.
	r.add("before-stop")
	r.await("the third", func() bool { return got.count("before-stop") > 0 })
	stop()
	if lag := r.unconfirmed(f); lag != 0 {
		t.Fatalf("lag after a stop = %d", lag)
	}
	r.add("while-stopped")
	r.forward("tcp://" + listener.Addr().String() + "?format=json&framing=lines")
	r.await("the fourth", func() bool { return got.count("while-stopped") > 0 })
	if n := got.count("before-stop"); n != 1 {
		t.Fatalf("an event came %d times", n)
	}
}

func TestReceiverThatNeverReadsConfirmsNothing(t *testing.T) {
	r, listener := newRig(t), listen(t)
	r.add("stuck")
	f, stop := r.forward("tcp://" + listener.Addr().String())
	hung := testenv.Must(listener.Accept())
	defer hung.Close()
	testenv.Must(hung.Read(make([]byte, 1)))
	stop()
	if lag := r.unconfirmed(f); lag != 2 {
		t.Fatalf("lag = %d, want the event and the record of forwarding", lag)
	}
}

func TestOriginalsAreRelayedFromNowOnOneLine(t *testing.T) {
	r, listener := newRig(t), listen(t)
	r.add("earlier")
	got := receive(listener)
	r.forward("tcp://" + listener.Addr().String() + "?format=original&framing=lines&from=now")
	text := "<34>1 2025-03-01T12:00:00Z router sshd 7 - [a b=\"c\"] two\n<85>or\r<85>three"
	testenv.Must(r.repo.Append(t.Context(), repository.Draft(new(intake.Intake).AcceptMessage(intake.Message{Data: []byte(text), Format: intake.FormatSyslog}))))
	r.await("the message", func() bool { return got.count(`"] two#012<85>or#015<85>three`+"\n") == 1 })
	if got.count("\n"+`<34>1 2025-03-01T12:00:00Z router sshd 7 - [a b="c"][auditkeep@32473 id="2-`) != 1 || got.count("earlier") != 0 {
		t.Fatalf("got %s", got.text.String())
	}
}

// batchServer answers each entry of a batch with a status, and keeps those that it takes.
func batchServer(t *testing.T, status func(resource string) int) (url string, stored *transcript) {
	stored = &transcript{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		var bundle struct {
			Entry []struct{ Resource json.RawMessage }
		}
		if err := json.NewDecoder(request.Body).Decode(&bundle); err != nil {
			return // a stop cut the request
		}
		var answers []string
		for _, entry := range bundle.Entry {
			code := status(string(entry.Resource))
			if code == http.StatusCreated {
				testenv.Must(stored.Write(entry.Resource))
			}
			answers = append(answers, fmt.Sprintf(`{"response":{"status":"%d","outcome":{"issue":[{"diagnostics":"QUOTED"}]}}}`, code))
		}
		fmt.Fprintf(w, `{"type":"batch-response","entry":[%s]}`, strings.Join(answers, ","))
	}))
	t.Cleanup(server.Close)
	return server.URL, stored
}

func TestRefusedEventIsReportedAndTheRestArriveOnce(t *testing.T) {
	r := newRig(t)
	var tries transcript
	url, stored := batchServer(t, func(resource string) int {
		if strings.Contains(resource, "Patient/bad") {
			return http.StatusUnprocessableEntity
		}
		if strings.Contains(resource, "Patient/later") && testenv.Must(tries.Write([]byte("x"))) > 0 && tries.count("x") < 3 {
			return http.StatusServiceUnavailable
		}
		return http.StatusCreated
	})
	r.add("first")
	bad := r.add("bad")
	r.add("later")
	r.add("last")
	f, _ := r.forward(url)
	r.await("the report", func() bool { return stored.count(bad+": the destination answered 422") > 0 })
	r.awaitCaughtUp(f)
	for _, text := range []string{"Patient/first", "Patient/later", "Patient/last", `"not-forwarded"`} {
		if n := stored.count(text); n != 1 {
			t.Errorf("%s was stored %d times", text, n)
		}
	}
	if r.log.count("QUOTED") > 0 || r.log.count("answered 503") != 1 || r.log.count(bad) != 1 {
		t.Errorf("log: %s", r.log.text.String())
	}
}

func TestDestinationThatRefusesAllDoesNotFillTheLog(t *testing.T) {
	r := newRig(t)
	url, _ := batchServer(t, func(string) int { return http.StatusBadRequest })
	r.add("p")
	f, _ := r.forward(url + "?fhir=r5")
	r.awaitCaughtUp(f)
	if size := testenv.Must(r.repo.Size(t.Context())); size != 3 {
		t.Fatalf("the log has %d entries, want the event, the record of forwarding and one report", size)
	}
}
