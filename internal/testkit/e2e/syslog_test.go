package e2e

import (
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/testkit/certtest"
)

// syslogAudit returns a synthetic audit message in which a user reads a patient's record. Its time has no zone.
func syslogAudit(patient, user string) string {
	return `<?xml version="1.0" encoding="UTF-8"?>
<AuditMessage>
 <EventIdentification EventActionCode="R" EventDateTime="2025-03-01T12:00:00" EventOutcomeIndicator="0">
  <EventID csd-code="110110" codeSystemName="DCM" originalText="Patient Record"/>
 </EventIdentification>
 <ActiveParticipant UserID="` + user + `" UserIsRequestor="true"/>
 <AuditSourceIdentification AuditSourceID="pacs"/>
 <ParticipantObjectIdentification ParticipantObjectID="` + patient + `^^^&amp;2.999.1&amp;ISO" ParticipantObjectTypeCode="1" ParticipantObjectTypeCodeRole="1">
  <ParticipantObjectIDTypeCode csd-code="2" codeSystemName="RFC-3881" originalText="Patient Number"/>
 </ParticipantObjectIdentification>
</AuditMessage>`
}

const syslogHeader = "<85>1 2025-03-01T11:00:00Z pacs.example archive 17 IHE+RFC-3881 - "

func syslogFrame(message string) string { return fmt.Sprint(len(message), " ", message) }

func syslogPatient(id string) string { return "patient.identifier=urn:oid:2.999.1%7C" + id }

func (s *server) syslogAddress(transport string) string {
	return s.await(`Syslog over ` + transport + ` on (\S+)\n`)
}

// syslogSend writes to a connection of its own, which stays open.
func (s *server) syslogSend(transport, text string) net.Conn {
	s.t.Helper()
	c, err := net.Dial(strings.ToLower(transport), s.syslogAddress(transport))
	if err == nil {
		s.t.Cleanup(func() { c.Close() })
		_, err = io.WriteString(c, text)
	}
	if err != nil {
		s.t.Fatal(err)
	}
	return c
}

// syslogDeliver sends over TCP, and returns once the server's close says that all is stored.
func (s *server) syslogDeliver(text string) {
	s.t.Helper()
	c := s.syslogSend("TCP", text).(*net.TCPConn)
	if err := c.CloseWrite(); err != nil {
		s.t.Fatal(err)
	}
	if _, err := io.ReadAll(c); err != nil {
		s.t.Fatal(err)
	}
}

func (c caller) syslogAwait(query string, want int) {
	c.tb.Helper()
	eventually(c.tb, query, func() bool { return c.count(query) >= want })
	if got := c.count(query); got != want {
		c.tb.Fatalf("%s finds %d, want %d", query, got, want)
	}
}

func (c caller) syslogSearch(query string) []map[string]string {
	c.tb.Helper()
	return decodeJSON[[]map[string]string](c.tb, c.get("/syslogsearch?"+query).is(http.StatusOK).body)
}

func syslogTLSFlags(ca, own *certtest.Certificate) []string {
	return []string{"--syslog-tls", "127.0.0.1:0", "--syslog-tls-cert", own.CertFile, "--syslog-tls-key", own.KeyFile, "--syslog-client-ca", ca.CertFile}
}

func TestSyslogIntakeAndSearch(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		flags := []string{"--syslog-tcp", "127.0.0.1:0", "--syslog-udp", "127.0.0.1:0", "--syslog-zone", "Europe/Vienna", "--max-page-size", "7", "--max-event-bytes", "4KiB"}
		s := st.serve(flags...)
		s.create(readOf("fed", "u", "2025-03-01T11:00:00Z"))
		s.syslogSend("TCP", syslogFrame(syslogHeader+"\uFEFF"+syslogAudit("lone", "u")))
		s.syslogAwait(syslogPatient("lone")+"&date=2025-03-01T11:00:00Z&_tag:not=repaired", 1)
		s.syslogSend("UDP", syslogHeader+syslogAudit("datagram", "u"))
		s.syslogAwait(syslogPatient("datagram"), 1)
		s.syslogDeliver(syslogFrame(syslogHeader+syslogAudit("oversized", "u")+strings.Repeat(" x", 4000)) +
			syslogHeader + syslogAudit("uncounted", "u") + "\n" +
			"<34>1 2025-03-01T11:30:00+00:00 router sshd - - [a b=\"c\"] J\xfcrg <b>\n" +
			"<13>1 2025-03-02T00:00:00Z later - - - -\n")
		s.syslogAwait(syslogPatient("oversized")+"&_tag=repaired", 1)
		s.syslogAwait(syslogPatient("uncounted"), 1)

		s.get("/metrics").is(http.StatusOK, `{result="stored",transport="syslog-tcp"} 5`, `{result="repaired",transport="syslog-tcp"} 1`)

		const day = "date=ge2025-03-01&date=le2025-03-01"
		for query, want := range map[string]int{
			day: 5, "date=ge2025-03-01": 6, "date=2024": 0, "date=gt2025-03-01T11:00:00Z&date=lt2025-03-01T11:45:00Z": 1,
			day + "&hostname=pacs": 4, day + "&hostname=PACS": 0, day + "&hostname=pacs&hostname=rout": 5, day + "&hostname=pacs&app-name=ssh": 0,
			day + "&pri=34": 1, day + "&version=1&procid=17": 4, day + "&proc-id=17": 4, day + "&msg-id=IHE%2B": 4, day + "&unknown=1": 5,
			day + "&msg=" + url.QueryEscape("Jürg"): 1, day + "&msg=fed": 0,
		} {
			if got := s.syslogSearch(query); len(got) != want || got == nil {
				t.Errorf("%s gives %d messages, want %d", query, len(got), want)
			}
		}
		s.get("/syslogsearch?pri=34&"+day).is(http.StatusOK,
			`[{"Pri":"34","Version":"1","Timestamp":"2025-03-01T11:30:00+00:00","Hostname":"router","App-name":"sshd","Msg":"Jürg <b>","Structured_data":"[a b=\"c\"]"}`)
		s.get("/syslogsearch?hostname=pacs").is(http.StatusBadRequest, "date is required")
		s.get("/syslogsearch?date=soon").is(http.StatusBadRequest, "not a date")
		s.get("/syslogsearch?"+day, "Accept", "text/csv").is(http.StatusUnsupportedMediaType)
		s.as("").get("/syslogsearch?" + day).is(http.StatusUnauthorized)
		s.as(st.token("pacs", "writer")).get("/syslogsearch?" + day).is(http.StatusForbidden)

		const readings = "subtype=ITI-82&log-of-patient.identifier=urn:oid:2.999.1%7C"
		lone, other := s.count(readings+"lone"), s.count(readings+"datagram")
		s.syslogSearch(day + "&msg=lone")
		if s.count(readings+"lone") != lone+1 || s.count(readings+"datagram") != other {
			t.Error("the record of a search does not name just the patients that it showed")
		}

		// What has arrived when the server is told to stop is stored.
		s.syslogSend("TCP", strings.Repeat(syslogFrame(syslogHeader+syslogAudit("drained", "u")), 100))
		s.stop()
		s = st.serve("--max-page-size", "7")
		s.syslogAwait(syslogPatient("drained")+"&date=2025-03-01T11:00:00Z", 100)
		partial := s.get("/syslogsearch?" + day).is(http.StatusPartialContent)
		if n := len(decodeJSON[[]map[string]string](t, partial.body)); n != 7 || !strings.Contains(partial.header.Get("Warning"), "--max-page-size") {
			t.Errorf("a partial answer has %d messages and the headers %v", n, partial.header)
		}
	})
}

func TestSyslogAdmitsOnlyWhomItShould(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		ca, listed := certtest.NewCA(t, "ca"), certtest.SelfSigned(t, "listed")
		own := ca.Issue(t, "repository")
		st.run("serve", "--syslog-tls", "127.0.0.1:0").exits(2, "--syslog-tls needs")
		st.run("serve", "--syslog-allow", "10.0.0.0/33").exits(2, "--syslog-allow", "not a network")
		s := st.serve(slices.Concat(syslogTLSFlags(ca, own), []string{
			"--syslog-client-ca", certtest.Bundle(t, ca, listed), "--client-role", "auditor=CN=reader", "--client-role", "writer=CN=pacs;base=https://pacs.example/fhir",
			"--syslog-tcp", "127.0.0.1:0", "--syslog-udp", "127.0.0.1:0", "--syslog-allow", "192.0.2.0/24,198.51.100.7",
		})...)
		// Health checks, which come before the alerts below and must add none.
		s.syslogSend("TCP", "").Close()
		check, err := net.Dial("tcp", s.syslogAddress("TLS"))
		if err != nil {
			t.Fatal(err)
		}
		check.Close()

		sendAs := func(client *certtest.Certificate, message string) error {
			c, err := tls.Dial("tcp", s.syslogAddress("TLS"), ca.ClientConfig(client))
			if err != nil {
				return err
			}
			defer c.Close()
			_ = c.SetDeadline(time.Now().Add(patience)) // the read reports every failure
			_, _ = io.WriteString(c, syslogFrame(syslogHeader+message))
			_ = c.CloseWrite()
			_, err = io.ReadAll(c)
			return err
		}
		byReference := strings.Replace(syslogAudit("7", "u"), "7^^^&amp;2.999.1&amp;ISO", "Patient/7", 1)
		if err := sendAs(ca.Issue(t, "pacs"), byReference); err != nil || s.count("patient=https://pacs.example/fhir/Patient/7") != 1 {
			t.Fatalf("a message is not found under its sender's base: %v", err)
		}
		if err := sendAs(listed, syslogAudit("listed", "u")); err != nil || s.count(syslogPatient("listed")) != 1 {
			t.Fatalf("a listed certificate's message is not found: %v", err)
		}
		for _, client := range []*certtest.Certificate{nil, certtest.SelfSigned(t, "stranger"), ca.Issue(t, "old", certtest.Expired), ca.Issue(t, "reader")} {
			_ = sendAs(client, syslogAudit("refused", "u")) // the alerts below tell
		}
		s.syslogSend("TCP", syslogFrame(syslogHeader+syslogAudit("refused", "u")))
		s.syslogSend("UDP", syslogHeader+syslogAudit("refused", "u"))
		s.syslogAwait("type=110113&subtype=110132&agent.identifier=cert:CN=reader", 1)
		s.syslogAwait("type=110113&subtype=110126&outcome=4&address=127.0.0.1", 5)
		s.get("/fhir/r4/AuditEvent?subtype=110126").is(http.StatusOK,
			"syslog-tls: TLS handshake failed: the client's certificate is not trusted", "CN=stranger",
			"syslog-tcp: the address is outside --syslog-allow", "syslog-udp: the address is outside --syslog-allow")
		if n := len(s.syslogSearch("date=2025")); n != 2 {
			t.Errorf("%d messages are stored, want 2", n)
		}
	})
}
