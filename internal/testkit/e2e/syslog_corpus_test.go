package e2e

import (
	"fmt"
	"html"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// syslogConditions returns a search parameter for each code, user and patient that the index lists.
func syslogConditions(sample testenv.Row, typeName, subtypeName string) url.Values {
	escape := strings.NewReplacer(`\`, `\\`, `|`, `\|`, `,`, `\,`, `$`, `\$`).Replace
	query := url.Values{typeName: sample.List("event_id"), subtypeName: sample.List("event_type")}
	for _, user := range sample.List("user_ids") {
		query.Add("agent.identifier", escape(user))
	}
	for _, list := range sample.List("patient_ids") {
		for id := range strings.SplitSeq(html.UnescapeString(list), "~") {
			value, rest, _ := strings.Cut(id, "^^^")
			if authority := strings.Split(rest, "&"); len(authority) > 1 {
				value = "urn:oid:" + authority[len(authority)-2] + "|" + value
			}
			query.Add("patient.identifier", value)
		}
	}
	return query
}

func TestSyslogCorpusIsStoredValidAndFound(t *testing.T) {
	samples := testenv.AuditMessages(t)
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve("--syslog-tcp", "127.0.0.1:0")
		for _, sample := range samples {
			name := sample["file"]
			text := string(testenv.ReadFile(t, testenv.Corpus(t, "atna/messages", name)))
			if strings.HasSuffix(name, ".xml") {
				text = syslogFrame(syslogHeader + text)
			}
			s.syslogDeliver(text)
			newest := s.get("/fhir/r4/AuditEvent?_tag:not=self-audit&_sort=-_lastUpdated&_count=1").bundle().matches()
			if len(newest) != 1 {
				t.Fatalf("%s gives no event", name)
			}
			for base, query := range map[string]url.Values{"/fhir/r4": syslogConditions(sample, "type", "subtype"), "/fhir/r5": syslogConditions(sample, "category", "code")} {
				query.Set("_id", newest[0])
				page := s.get(base+"/AuditEvent?"+query.Encode(), "Prefer", "handling=strict").bundle()
				if len(page.matches()) != 1 {
					t.Errorf("%s is not found on %s by %v", name, base, query)
					continue
				}
				outcome := s.post(base+"/AuditEvent/$validate", string(page.Entry[0].Resource)).is(http.StatusOK).body
				if strings.Contains(outcome, `"severity":"error"`) || strings.Contains(outcome, `"severity":"fatal"`) {
					t.Errorf("%s is not valid on %s: %s", name, base, outcome)
				}
			}
		}
		got := fmt.Sprint(len(s.syslogSearch("date=ge1900")), s.count("_tag:not=self-audit"))
		if want := fmt.Sprint(len(samples), len(samples)); got != want {
			t.Errorf("messages and events are %s, want %s", got, want)
		}
	})
}
