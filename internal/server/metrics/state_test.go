package metrics_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/server/metrics"
	"github.com/auditkeep/auditkeep/internal/testkit/logtest"
)

func TestTheStateOfALog(t *testing.T) {
	log, m := logtest.Open(t, t.TempDir()), metrics.New("test")
	m.Watch(log.Ledger)
	scrape := func(want ...string) string {
		t.Helper()
		answer := httptest.NewRecorder()
		m.Handler().ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/metrics", nil))
		for _, line := range want {
			if !strings.Contains(answer.Body.String(), "\nauditkeep_"+line+"\n") {
				t.Errorf("%s is missing from\n%s", line, answer.Body)
			}
		}
		return answer.Body.String()
	}
	scrape("store_up 1", "log_entries 0", "checkpoint_age_seconds 0")
	log.AddGroup("unsigned", 2)
	log.SetClock(logtest.Start.Add(90 * time.Second))
	scrape("log_entries 2", "checkpoint_entries 0", "checkpoint_age_seconds 90")

	log.Tamper("DELETE FROM entry WHERE position = 0")
	if strings.Contains(scrape("store_up 1"), "age_seconds 0") {
		t.Error("an unsigned entry that cannot be read counts as signed")
	}
}
