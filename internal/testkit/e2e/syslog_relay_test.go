package e2e

import (
	"fmt"
	"io"
	"net"
	"os/exec"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/certtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// relpRelay starts rsyslog with omrelp, and returns a connection to its input.
func relpRelay(t *testing.T, address, settings string) net.Conn {
	const module = `module(load="omrelp")`
	if exec.Command(testenv.Program(t, "rsyslogd"), "-N1", "-f", writeFile(t, t.TempDir(), "check.conf", module+"\n*.* /dev/null\n")).Run() != nil {
		testenv.Missing(t, "rsyslog has no omrelp")
	}
	host, port, _ := net.SplitHostPort(address)
	return startRsyslog(t, "", fmt.Sprintf(`%s
if $inputname == "imtcp" then action(type="omrelp" target=%q port=%q template="RSYSLOG_SyslogProtocol23Format"
action.resumeRetryCount="-1" action.resumeInterval="1" %s)`, module, host, port, settings))
}

func TestRELPLosesNothingWhenTheServerIsKilledOrStopped(t *testing.T) {
	t.Parallel()
	const burst, mostInARound, window = 1000, 4000, 128
	st := newStore(t)
	address := forwardAddress(t)
	input := relpRelay(t, address, "")
	flags := []string{"--syslog-relp", address, "--max-page-size", "10000"}
	s := st.serve(flags...)
	sent := 0
	for _, end := range []func(*server){(*server).kill, (*server).stop} {
		before := sent
		// The server ends as soon as it has stored something, while the rest is on its way.
		eventually(t, "the stream to flow", func() bool {
			for i := 0; i < burst && sent < before+mostInARound; i++ {
				testenv.Must(io.WriteString(input, syslogFrame(syslogHeader+syslogAudit(fmt.Sprint(sent), "u"))))
				sent++
			}
			return s.count("transport=syslog-relp") > before
		})
		end(s)
		s = st.serve(flags...)
	}
	var stored []map[string]string
	eventually(t, "every message", func() bool {
		stored = s.syslogSearch("date=ge2000")
		distinct := map[string]bool{}
		for _, message := range stored {
			distinct[message["Msg"]] = true
		}
		return len(distinct) == sent
	})
	t.Logf("%d of %d messages are stored twice", len(stored)-sent, sent)
	if len(stored) > sent+2*window {
		t.Errorf("%d messages are stored for %d", len(stored), sent)
	}
}

func TestRELPFromRsyslogOverMutualTLS(t *testing.T) {
	t.Parallel()
	ca := certtest.NewCA(t, "ca")
	relay := ca.Issue(t, "relay")
	flags := syslogTLSFlags(ca, ca.Issue(t, "repository"))
	flags[0] = "--syslog-relp-tls"
	s := newStore(t).serve(flags...)
	input := relpRelay(t, s.syslogAddress("RELP with TLS"), fmt.Sprintf(
		`tls="on" tls.caCert=%q tls.myCert=%q tls.myPrivKey=%q tls.authMode="name" tls.permittedPeer="localhost"`, ca.CertFile, relay.CertFile, relay.KeyFile))
	testenv.Must(io.WriteString(input, strings.Repeat(syslogFrame(syslogHeader+syslogAudit("7", "u")), 2)))
	s.syslogAwait(syslogPatient("7")+"&transport=syslog-relp-tls", 2)
}

func TestWhatARelaySplitsOrShortensIsStillRead(t *testing.T) {
	t.Parallel()
	s := newStore(t).serve("--syslog-tcp", "127.0.0.1:0")
	host, port, _ := net.SplitHostPort(s.syslogAddress("TCP"))
	for name, template := range map[string]string{"old": "", "new": `template="RSYSLOG_SyslogProtocol23Format" TCP_Framing="octet-counted"`} {
		input := startRsyslog(t, "", fmt.Sprintf(`if $inputname == "imtcp" then action(type="omfwd" protocol="tcp" target=%q port=%q %s)`, host, port, template))
		oneLine := func(patient string) string {
			_, message, _ := strings.Cut(syslogAudit(name+patient, "kim"), "\n")
			return strings.NewReplacer("\n  ", "", "\n ", "", "\n", "").Replace(message)
		}
		padding := strings.Repeat(`<ActiveParticipant UserID="node" UserIsRequestor="false"/>`, 170)
		for patient, text := range map[string]string{
			"lines": syslogHeader + syslogAudit(name+"lines", "kim"),
			"tabs":  syslogHeader + strings.ReplaceAll(syslogAudit(name+"tabs", "kim"), "\n ", "\r\n\t"),
			"apart": "<13>2025-03-01T11:00:00Z clinic\n" + syslogAudit(name+"apart", "kim"),
			"notag": "<85>Mar  1 11:00:00 pacs " + oneLine("notag"),
			"long":  syslogHeader + strings.Replace(oneLine("long"), "<AuditSource", padding+"<AuditSource", 1),
		} {
			testenv.Must(io.WriteString(input, text+"\n"))
			s.syslogAwait(syslogPatient(name+patient)+"&agent.identifier=kim&type=110110&action=R&_tag=repaired", 1)
		}
	}
}
