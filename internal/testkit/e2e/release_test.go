package e2e

import (
	"crypto/sha256"
	"encoding/json"
	"flag"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

var releaseToMake = flag.String("make-release-data", "", "make testdata/releases/NAME anew; never use it on a published release's")

const releasesDir = "testdata/releases"

// releaseFacts is what a release said of its data folder, and every later one must.
type releaseFacts struct {
	Token, RevokedToken, PublicKey, Checkpoint string
	// Originals has the SHA-256 of each entry that a sender gave, by id.
	Originals map[string]string
	// Matches has the ids that each search finds.
	Matches                    map[string][]string
	Purged, Hold, Alert, Retry string
}

const (
	releaseRetryKey = "release-retry"
	releaseMessage  = `<AuditMessage><EventIdentification EventActionCode="R" EventDateTime="2026-03-01T10:00:00" EventOutcomeIndicator="0">` +
		`<EventID csd-code="110110" codeSystemName="DCM" originalText="Patient Record"/></EventIdentification>` +
		`<ActiveParticipant UserID="radiologist" UserIsRequestor="true"/><AuditSourceIdentification AuditSourceID="pacs"/>` +
		`<ParticipantObjectIdentification ParticipantObjectID="42^^^&amp;2.999&amp;ISO" ParticipantObjectTypeCode="1" ParticipantObjectTypeCodeRole="1">` +
		`<ParticipantObjectIDTypeCode csd-code="2" codeSystemName="RFC-3881" originalText="Patient Number"/></ParticipantObjectIdentification></AuditMessage>`
)

func releaseRetry(c caller) string {
	return c.post("/fhir/r4/AuditEvent", readOf("retried", "u1", someTime), "Idempotency-Key", releaseRetryKey).id()
}

func releaseDigest(c caller, id string) string {
	return fmt.Sprintf("%x", sha256.Sum256([]byte(c.get("/log/original/"+id).is(http.StatusOK).body)))
}

func TestDataOfEveryReleaseOpens(t *testing.T) {
	if *releaseToMake != "" {
		makeReleaseData(t, filepath.Join(releasesDir, *releaseToMake))
	}
	t.Parallel()
	releases, err := os.ReadDir(releasesDir)
	if err != nil || len(releases) == 0 {
		t.Fatalf("there is no release's data: %v", err)
	}
	for _, release := range releases {
		t.Run(release.Name(), func(t *testing.T) {
			onEachStore(t, func(t *testing.T, st *store) { checkReleaseData(t, st, filepath.Join(releasesDir, release.Name())) })
		})
	}
}

// checkReleaseData opens a release's folder as it is, or after migrating it to PostgreSQL.
func checkReleaseData(t *testing.T, st *store, dir string) {
	facts, embedded := decodeJSON[releaseFacts](t, readFile(t, dir, "facts.json")), st
	if st.db != "" {
		embedded = newStore(t)
	}
	testenv.Check(t, os.CopyFS(embedded.data, os.DirFS(filepath.Join(dir, "data"))))
	if st.db != "" {
		embedded.run("migrate", "--to-db", st.db).exits(0)
		st.env = []string{"AUDITKEEP_KEY=" + filepath.Join(embedded.data, "log.key")}
	}
	st.admin = facts.Token
	// The one thing that an upgrade may ask for.
	if r := st.run("search", "patient=nobody"); strings.Contains(r.stderr, "built by another release") {
		st.run("reindex").exits(0)
	}
	verify := []string{"verify", "--public-key", facts.PublicKey, "--checkpoint", writeFile(t, st.dir, "checkpoint", facts.Checkpoint)}
	st.run(verify...).exits(0)
	st.run("hold", "list").exits(0, facts.Hold)

	s := st.serve()
	c := s.caller
	s.as(facts.RevokedToken).get("/log/key").is(http.StatusUnauthorized)
	for id, want := range facts.Originals {
		if got := releaseDigest(c, id); got != want {
			t.Errorf("the original of %s has changed", id)
		}
	}
	for query, want := range facts.Matches {
		if got := c.find(query); !slices.Equal(got, want) {
			t.Errorf("%s finds %v, want %v", query, got, want)
		}
	}
	c.get("/fhir/AuditEvent/" + facts.Purged).is(http.StatusGone)
	c.get("/syslogsearch?date=ge2026-01-01").is(http.StatusOK, "no audit message")
	c.get("/api/alerts").is(http.StatusOK, facts.Alert)
	if id := releaseRetry(c); id != facts.Retry {
		t.Errorf("a retry gave %s, want %s", id, facts.Retry)
	}
	c.get("/log/checkpoint").is(http.StatusOK)
	if s.stop(); strings.Contains(s.stderr.String(), "level=ERROR") {
		t.Error(s.stderr.String())
	}
	st.run("purge", "--before", "2200-01-01", "--confirm").exits(0)
	st.run("search", "patient=Patient/held").exits(0, facts.Matches["patient=Patient/held"][0])
	st.run(verify...).exits(0)
}

// makeReleaseData makes a log of synthetic events with every kind of entry, format and record, and one index segment.
func makeReleaseData(t *testing.T, dir string) {
	st := newStore(t)
	facts := releaseFacts{Token: st.token("release", "admin", "--base", "https://ehr.example.org/fhir"), RevokedToken: st.token("former", "writer")}
	st.run("token", "revoke", "former").exits(0)
	s := st.serve()
	facts.PublicKey = strings.TrimSpace(s.get("/log/key").body)
	facts.Purged = s.create(readOf("purged", "u1", someTime))
	s.post("/fhir", bundleOf("transaction", slices.Repeat([]string{readOf("held", "u1", someTime)}, 70)...)).is(http.StatusOK)
	s.post("/fhir", bundleOf("transaction", slices.Repeat([]string{readOf("purged", "u1", someTime)}, 4100)...)).is(http.StatusOK)
	s.stop()
	facts.Hold = strings.TrimSpace(st.run("hold", "place", "--patient", "Patient/held", "--reason", "a synthetic case").exits(0).stdout)
	st.run("hold", "lift", strings.TrimSpace(st.run("hold", "place", "agent=u9", "--reason", "lifted").exits(0).stdout)).exits(0)
	st.run("purge", "--before", retentionCutOff(), "--confirm").exits(0)
	newKey := filepath.Join(st.dir, "new.key")
	st.run("rotate", newKey).exits(0)
	testenv.Check(t, os.Rename(newKey, filepath.Join(st.data, "log.key")))

	down := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) }))
	defer down.Close()
	s = st.serve("--syslog-tcp", "127.0.0.1:0", "--syslog-zone", "Europe/Vienna", "--watch", "Patient/watched", "--forward", down.URL+"/fhir",
		"--webhook", down.URL, "--webhook-secret", "a-synthetic-secret-of-some-length")
	sendReleaseEvents(t, s, &facts)
	facts.Originals, facts.Matches = map[string]string{}, map[string][]string{}
	for _, query := range []string{
		"patient=Patient/held", "patient=Patient/purged", "patient=Patient/formats", "patient=https://ehr.example.org/fhir/Patient/retried",
		"patient.identifier=urn:oid:2.999|42", "date=2026-03-01T09:00:00Z", "_tag=unknown-profile", "subtype=purge", "subtype=hold",
	} {
		facts.Matches[query] = s.find(query)
	}
	for _, id := range s.find("_tag:not=self-audit&patient:missing=false&_count=1000") {
		if !slices.Contains(facts.Matches["patient=Patient/held"][1:], id) {
			facts.Originals[id] = releaseDigest(s.caller, id)
		}
	}
	s.get("/fhir/$export", "Prefer", "respond-async").is(http.StatusAccepted)
	facts.Checkpoint = s.get("/log/checkpoint").is(http.StatusOK).body
	s.stop()

	// Migrating leaves out the pages that the purge freed.
	testenv.Check(t, os.RemoveAll(dir))
	data, err := filepath.Abs(filepath.Join(dir, "data"))
	testenv.Check(t, err)
	st.run("migrate", "--to-data", data).exits(0)
	text, err := json.MarshalIndent(facts, "", " ")
	testenv.Check(t, err)
	writeFile(t, dir, "facts.json", string(text)+"\n")
}

func sendReleaseEvents(t *testing.T, s *server, facts *releaseFacts) {
	st, event := s.store, readOf("formats", "u1", someTime)
	file := writeFile(t, st.dir, "event.json", event)
	for _, version := range []string{"stu3", "r4", "r4b", "r5"} {
		for format, mediaType := range map[string]string{"json": "application/fhir+json", "xml": "application/fhir+xml", "ttl": "text/turtle"} {
			text := run(t, st.dir, "convert", file, "--to", version, "--format", format).exits(0).stdout
			s.post("/fhir/"+version+"/AuditEvent", text, "Content-Type", mediaType).is(http.StatusCreated)
		}
	}
	s.create(withMembers(event, `"meta":{"profile":["https://profiles.example.org/unknown"]}`))
	bundle := run(t, st.dir, "convert", file, "--format", "xml", "--bundle").exits(0).stdout
	st.run("import", writeFile(t, st.dir, "bundle.xml", bundle), writeFile(t, st.dir, "utf16.json", utf16File(event)),
		writeFile(t, st.dir, "message.xml", releaseMessage)).exits(0)
	facts.Retry = releaseRetry(s.as(facts.Token))

	conn, err := net.Dial("tcp", s.await(`Syslog over \S*(?i:tcp) on (\S+)\n`))
	testenv.Check(t, err)
	for _, body := range []string{"no audit message", releaseMessage} {
		message := "<85>1 2026-03-01T10:00:00Z pacs.example.org pacs - IHE+RFC-3881 - " + body
		fmt.Fprintf(conn, "%d %s", len(message), message)
	}
	testenv.Check(t, conn.Close())
	eventually(t, "the syslog messages", func() bool { return s.count("transport=syslog-tcp") == 1 })

	facts.Alert = s.create(readOf("watched", "u2", someTime))
	eventually(t, "an alert", func() bool { return strings.Contains(s.get("/api/alerts").body, facts.Alert) })
}
