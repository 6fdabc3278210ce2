package e2e

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/auditkeep/auditkeep/internal/review/detect"
)

const detectSecret = "a secret of the receiver's"

type detectList struct {
	Alerts []detect.Alert
	Total  int
	Next   string
}

func detectAwait(t *testing.T, c caller, rule string) (found detect.Alert) {
	t.Helper()
	eventually(t, "an alert of "+rule, func() bool {
		list := decodeJSON[detectList](t, c.get("/api/alerts?rule="+rule).is(200).body)
		if len(list.Alerts) > 0 {
			found = list.Alerts[0]
		}
		return list.Total == 1
	})
	return found
}

// detectReceiver checks signatures, and accepts nothing until it is up.
type detectReceiver struct {
	*httptest.Server
	up       atomic.Bool
	refused  atomic.Int64
	mu       sync.Mutex
	accepted map[string]string
}

func newDetectReceiver(t *testing.T) *detectReceiver {
	h := &detectReceiver{accepted: map[string]string{}}
	h.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		if err != nil {
			return // the server was killed
		}
		mac := hmac.New(sha256.New, []byte(detectSecret))
		fmt.Fprintf(mac, "%s.%s.%s", r.Header.Get("Webhook-Id"), r.Header.Get("Webhook-Timestamp"), body)
		if r.Header.Get("Webhook-Signature") != "v1,"+base64.StdEncoding.EncodeToString(mac.Sum(nil)) || strings.Contains(string(body), "zq") {
			t.Errorf("a webhook is wrongly signed, or names someone: %s", body)
		}
		if !h.up.Load() {
			h.refused.Add(1)
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		h.mu.Lock()
		defer h.mu.Unlock()
		h.accepted[r.Header.Get("Webhook-Id")] = string(body)
	}))
	t.Cleanup(h.Close)
	return h
}

func (h *detectReceiver) count() int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return len(h.accepted)
}

func TestAlertsFromEventToReviewAndWebhook(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		dir, receiver := t.TempDir(), newDetectReceiver(t)
		rules := writeFile(t, dir, "rules.yaml", "rules:\n- name: early\n  when: hour == 5\n")
		judging := []string{"--rules", rules, "--roster", writeFile(t, dir, "staff.csv", "Staff ID;MRN\r\nzq-nurse;zq-own\r\n"), "--zone", "+02:00"}
		flags := append([]string{"--webhook", receiver.URL, "--webhook-secret", detectSecret, "--watch", "Patient/zq-famous"}, judging...)
		auditorToken, writerToken := st.token("officer", "auditor"), st.token("ehr", "writer")
		s := st.serve(flags...)
		auditor, writer := s.as(auditorToken), s.as(writerToken)
		auditor.get("/api/alerts").is(200, `{"alerts":[],"total":0}`)
		writer.get("/api/alerts").is(403)

		const noon = "2025-01-06T12:00:00Z"
		own := writer.create(readOf("zq-own", "zq-nurse", noon))
		writer.create(readOf("zq-famous", "zq-nurse", noon))
		writer.create(readOf("zq-other", "zq-nurse", "2025-01-06T03:00:00Z"))
		self := detectAwait(t, auditor, "self-access")
		if !slices.Equal(self.Events, []string{own}) || self.Sentence != "Practitioner/zq-nurse accessed their own record once." {
			t.Errorf("got %+v", self)
		}
		detectAwait(t, auditor, "watched-patient")
		detectAwait(t, auditor, "early")

		review := "/api/alerts/" + self.ID + "/review"
		writer.post(review, `{"state":"explained"}`).is(403)
		auditor.post(review, `{"state":"closed"}`).is(400, "open, explained or confirmed")
		auditor.post(review, `{"state":"explained"}`, "Sec-Fetch-Site", "cross-site").is(403)
		auditor.post("/api/alerts/99/review", `{"state":"explained"}`).is(404)
		reviewed := decodeJSON[detect.Alert](t, auditor.post(review, `{"state":"confirmed","note":"admitted it"}`).is(200).body)
		auditor.get("/fhir/r4/AuditEvent/"+reviewed.Reviews[0].Event).is(200, "admitted it", "officer", own)
		auditor.get("/api/alerts?status=open").is(400, "status")
		auditor.get("/api/alerts?cursor=x").is(400, "cursor")
		first := decodeJSON[detectList](t, auditor.get("/api/alerts?state=open&count=1").is(200).body)
		auditor.get(first.Next).is(200, `"rule":"early"`)
		if auditor.count("log-of-patient=Patient/zq-own") == 0 {
			t.Error("reading an alert was not recorded for its patient")
		}

		// A crash in the middle of a burst loses neither it nor the webhooks that are owed.
		for range 5 {
			s.as("wrong").get("/api/alerts").is(401)
		}
		eventually(t, "a refused webhook", func() bool { return receiver.refused.Load() > 0 })
		s.kill()
		receiver.up.Store(true)
		s = st.serve(flags...)
		auditor, writer = s.as(auditorToken), s.as(writerToken)
		for range 5 {
			s.as("wrong").get("/api/alerts").is(401)
		}
		if burst := detectAwait(t, auditor, "failed-logins"); burst.Count != 10 || burst.Subject.Key != "127.0.0.1" {
			t.Errorf("got %+v", burst)
		}
		auditor.do("DELETE", "/api/watched-patients?patient=Patient/zq-famous", "").is(200, `{"watched":[]}`)
		auditor.post("/api/watched-patients", `{"patient":"Device/1"}`).is(400, "not to a Patient")
		auditor.post("/api/watched-patients", `{"patient":"zq-new","note":"in the news"}`).is(200, "in the news")
		writer.create(readOf("zq-famous", "zq-clerk", noon))
		writer.create(readOf("zq-new", "zq-clerk", noon))
		eventually(t, "five webhooks", func() bool { return receiver.count() == 5 })
		auditor.get("/api/alerts?user=zq-clerk").is(200, `"total":1`, "zq-new")
		auditor.get("/api/alerts/"+self.ID).is(200, `"state":"confirmed"`)

		st.run(append([]string{"rules", "test", "--rule", "early"}, judging...)...).exits(0, "2025-01-06T05:00:00+02:00  early", "early: 1")
		st.run("rules", "test", writeFile(t, dir, "bad.yaml", "rules:\n- name: a\n  when: our == 5\n")).exits(2, "bad.yaml: line 3", "unknown name our")
		auditor.get("/api/alerts").is(200, `"total":5`)
	})
}
