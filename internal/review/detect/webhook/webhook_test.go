package webhook

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
	"github.com/auditkeep/auditkeep/internal/review/detect"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

const emergency = `{"resourceType":"AuditEvent","type":{"code":"rest"},"recorded":"2025-01-01T00:00:00Z",
"purposeOfEvent":[{"coding":[{"code":"BTG"}]}],"agent":[{"who":{"reference":"Practitioner/secret-user"},"requestor":true}],
"source":{"observer":{"display":"ehr"}},"entity":[{"what":{"reference":"Patient/secret-patient"}}]}`

// newTestWorker returns a worker whose outbox holds the notice of one alert, and a clock to move on.
func newTestWorker(t *testing.T, handle http.HandlerFunc) (*worker, *atomic.Int64) {
	receiver, ahead := httptest.NewServer(handle), &atomic.Int64{}
	store, err := sqlite.Open(t.Context(), t.TempDir())
	testenv.Check(t, err)
	repo := repository.New(store, repository.Config{Ledger: ledger.Config{
		Log: slog.New(slog.DiscardHandler), Now: func() time.Time { return time.Now().Add(time.Duration(ahead.Load())) },
	}})
	t.Cleanup(func() { receiver.Close(); repo.Close(); testenv.Check(t, store.Close()) })
	endpoint, err := ParseEndpoint(receiver.URL)
	testenv.Check(t, err)
	c := newWorker(&Sender{Repository: repo, Endpoints: []Endpoint{endpoint}, Key: []byte("key")}, endpoint)
	entry, err := repo.Intake.Accept(intake.Submission{Data: []byte(emergency)})
	testenv.Check(t, err)
	_, err = repo.Append(t.Context(), repository.Draft(entry))
	testenv.Check(t, err)
	d := detect.New(repo.Ledger, detect.Config{}, c.Notify)
	testenv.Check(t, repo.View(t.Context(), d.Restore))
	_, err = d.Process(t.Context(), 0, 1)
	testenv.Check(t, err)
	testenv.Check(t, repo.Update(t.Context(), d.Save))
	return c, ahead
}

// round makes one attempt at each notice, and returns how many there were.
func (c *worker) round(t *testing.T) (notices int) {
	var records []ledger.Record
	testenv.Check(t, c.View(t.Context(), func(r ledger.Reader) (err error) {
		records, err = r.Records(c.endpoint.bucket, "", batchSize)
		return err
	}))
	for _, record := range records {
		testenv.Check(t, c.attempt(context.Background(), record.Value))
	}
	return len(records)
}

func TestRetriesUntilItGivesUp(t *testing.T) {
	var requests atomic.Int64
	c, ahead := newTestWorker(t, func(w http.ResponseWriter, _ *http.Request) { requests.Add(1); w.WriteHeader(http.StatusBadRequest) })
	for _, later := range []time.Duration{0, -time.Hour, time.Hour, 73 * time.Hour} {
		if ahead.Store(int64(later)); c.round(t) != 1 {
			t.Fatalf("the notice is gone at %v", later)
		}
	}
	if left := c.round(t); left != 0 || requests.Load() != 2 {
		t.Errorf("%d notices are left after %d requests", left, requests.Load())
	}
}

func TestARedirectIsNotFollowed(t *testing.T) {
	c, _ := newTestWorker(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/" {
			t.Error("it was followed")
		}
		http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
	})
	if err := c.post(t.Context(), &notice{}, &detect.Alert{}); err == nil {
		t.Error("a redirect counted as delivery")
	}
}

func TestPeopleAreNamedOnlyIfAskedFor(t *testing.T) {
	for _, details := range []bool{false, true} {
		bodies := make(chan []byte, 1)
		c, _ := newTestWorker(t, func(_ http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			bodies <- body
		})
		c.Details = details
		c.round(t)
		body := string(<-bodies)
		size, err := c.Size(t.Context())
		testenv.Check(t, err)
		if strings.Contains(body, "secret-patient") != details || strings.Contains(body, "secret-user") != details || (size == 2) != details || c.round(t) != 0 {
			t.Errorf("with details %v the log has %d entries, and the body is %s", details, size, body)
		}
	}
}

func TestParseEndpoint(t *testing.T) {
	for text, fine := range map[string]bool{
		"https://siem.example/x": true, "http://127.0.0.1:9/x": true, "http://[::1]/": true,
		"http://siem.example/x": false, "siem.example": false, "ftp://siem.example": false,
	} {
		if _, err := ParseEndpoint(text); (err == nil) != fine {
			t.Errorf("%s: %v", text, err)
		}
	}
}
