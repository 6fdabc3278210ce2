package dicom

import (
	"bytes"
	"encoding/xml"
	"html"
	"slices"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/atna/cx"
	"github.com/auditkeep/auditkeep/internal/atna/syslogmsg"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// message is a corpus message with its row of the index.
type message struct {
	body string
	row  testenv.Row
}

func corpus(tb testing.TB) (messages []message) {
	tb.Helper()
	for _, row := range testenv.AuditMessages(tb) {
		body := testenv.ReadFile(tb, testenv.Corpus(tb, "atna/messages", row["file"]))
		if !strings.HasSuffix(row["file"], ".xml") {
			frame, err := syslogmsg.NewFramer(bytes.NewReader(body), 0).Next()
			if err != nil {
				tb.Fatal(err)
			}
			body = syslogmsg.Parse(frame.Data, options.Fallback, nil).Body
		}
		messages = append(messages, message{string(body), row})
	}
	return messages
}

func fixtures(tb testing.TB) []string {
	bodies := []string{string(testenv.ReadFile(tb, "testdata/retrieve.xml"))}
	for _, c := range cases {
		bodies = append(bodies, c.body)
	}
	return bodies
}

func texts(nodes []*fhir.Node, text func(*fhir.Node) string) (all []string) {
	for _, n := range nodes {
		if s := text(n); s != "" {
			all = append(all, s)
		}
	}
	return all
}

// listedPatients reads the index's ids without the code under test.
func listedPatients(m message) (tokens []string) {
	for _, list := range m.row.List("patient_ids") {
		for id := range strings.SplitSeq(html.UnescapeString(list), "~") {
			value, rest, isCX := strings.Cut(id, "^^^")
			authority := strings.Split(strings.Split(rest, "^")[0], "&")
			switch {
			case strings.Contains(id, "|"):
				tokens = append(tokens, id)
			case !isCX:
				tokens = append(tokens, "|"+id)
			case len(authority) > 1:
				tokens = append(tokens, "urn:oid:"+authority[len(authority)-2]+"|"+value)
			case strings.HasPrefix(rest, "https:"):
				tokens = append(tokens, rest+"|"+value)
			default:
				tokens = append(tokens, cx.LocalPrefix+rest+"|"+value)
			}
		}
	}
	return tokens
}

func TestCorpusGivesWhatTheIndexLists(t *testing.T) {
	for _, m := range corpus(t) {
		r := decode(t, m.body)
		code := func(n *fhir.Node) string { return n.Text("code") }
		var patients []string
		for _, p := range event.Summarise(r.Event, event.Origin{}).Patients {
			for _, id := range p.Identifiers {
				patients = append(patients, id.System+"|"+id.Value)
			}
		}
		for _, c := range [][2][]string{
			{texts(r.Event.All("type"), code), m.row.List("event_id")},
			{texts(r.Event.All("subtype"), code), m.row.List("event_type")},
			{texts(r.Event.All("agent"), func(n *fhir.Node) string { return n.Child("who").Child("identifier").Text("value") }), m.row.List("user_ids")},
			{patients, listedPatients(m)},
		} {
			if !slices.Equal(c[0], c[1]) {
				t.Errorf("%s: got %q, want %q", m.row["file"], c[0], c[1])
			}
		}
		if repaired := len(r.Repairs) > 0; m.row["well_formed"] == "no" && !repaired || m.row["valid_against"] != "none" && repaired {
			t.Errorf("%s: repairs are %q", m.row["file"], r.Repairs)
		}
	}
}

func leaves(n *fhir.Node) string {
	return n.Value + "\n" + strings.Join(texts(n.Children, leaves), "")
}

// Every value that encoding/xml finds must be somewhere in the event.
func TestCorpusLosesNoValue(t *testing.T) {
	for _, m := range corpus(t) {
		if m.row["well_formed"] == "no" {
			continue
		}
		held := strings.ReplaceAll(leaves(decode(t, m.body).Event), " ", "")
		check := func(value string) {
			if value = strings.Join(strings.Fields(value), ""); !strings.Contains(held, value) {
				t.Errorf("%s lost %q", m.row["file"], value)
			}
		}
		d := xml.NewDecoder(strings.NewReader(m.body))
		for token, err := d.Token(); err == nil; token, err = d.Token() {
			switch token := token.(type) {
			case xml.CharData:
				check(strings.TrimPrefix(string(token), bom))
			case xml.StartElement:
				for _, a := range token.Attr {
					if a.Name.Space != "xmlns" && !strings.HasSuffix(a.Name.Local, "Location") && !strings.HasPrefix(a.Name.Local, "codeSystem") {
						check(a.Value)
					}
				}
			}
		}
	}
}
