package e2e

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/certtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func TestSyslogFromLogger(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		logger := testenv.Program(t, "logger")
		if version, _ := exec.Command(logger, "--version").Output(); !strings.Contains(string(version), "util-linux") {
			testenv.Missing(t, "logger is not util-linux's")
		}
		s := st.serve("--syslog-tcp", "127.0.0.1:0", "--syslog-udp", "127.0.0.1:0")
		for i, options := range []string{
			"--tcp --rfc5424 --octet-count --msgid IHE+RFC-3881", "--tcp --rfc5424", "--tcp --rfc3164",
			"--udp --rfc5424", "--udp --rfc5424 --octet-count", "--udp --rfc3164",
		} {
			host, port, _ := net.SplitHostPort(s.syslogAddress(strings.ToUpper(options[2:5])))
			patient := fmt.Sprint("logger", i)
			message := syslogAudit(patient, "Jürg")
			args := slices.Concat(strings.Fields(options), []string{"-n", host, "-P", port, "-p", "authpriv.notice", "-t", patient, "--size", "65536", message})
			finish(t, exec.Command(logger, args...)).exits(0)
			s.syslogAwait(syslogPatient(patient)+"&agent.identifier=J%C3%BCrg&_tag:not=repaired", 1)
			if found := s.syslogSearch("date=ge2000&pri=85&app-name=" + patient); len(found) != 1 || found[0]["Msg"] != message {
				t.Errorf("logger %s is stored as %q", options, found)
			}
		}
	})
}

func syslogRelay(t *testing.T, settings, action string) net.Conn {
	return startRsyslog(t, settings, `if $syslogfacility-text == "authpriv" then action(type="omfwd" protocol="tcp" `+action+")")
}

// startRsyslog returns a connection to its input.
func startRsyslog(t *testing.T, settings, rules string) net.Conn {
	dir := t.TempDir()
	input := filepath.Join(dir, "port")
	config := writeFile(t, dir, "rsyslog.conf", fmt.Sprintf(`global(workDirectory=%q %s)
module(load="imtcp" streamDriver.name="ptcp")
input(type="imtcp" address="127.0.0.1" port="0" listenPortFileName=%q)
%s
`, dir, settings, input, rules))
	startProcess(t, exec.Command(testenv.Program(t, "rsyslogd"), "-n", "-f", config, "-i", filepath.Join(dir, "pid")))
	var c net.Conn
	eventually(t, "rsyslog to listen", func() bool {
		port, err := os.ReadFile(input)
		if err == nil && len(port) > 0 {
			c, err = net.Dial("tcp", "127.0.0.1:"+strings.TrimSpace(string(port)))
		}
		return err == nil && c != nil
	})
	t.Cleanup(func() { c.Close() })
	return c
}

func TestSyslogFromRsyslogOverMutualTLS(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "rsyslogd")
	ca := certtest.NewCA(t, "ca")
	relay, s := ca.Issue(t, "relay"), newStore(t).serve(syslogTLSFlags(ca, ca.Issue(t, "repository"))...)
	host, port, _ := net.SplitHostPort(s.syslogAddress("TLS"))
	certificates := fmt.Sprintf(`defaultNetstreamDriverCAFile=%q defaultNetstreamDriverCertFile=%q defaultNetstreamDriverKeyFile=%q `, ca.CertFile, relay.CertFile, relay.KeyFile)
	target := fmt.Sprintf(`target=%q port=%q streamDriver="gtls" streamDriverMode="1" streamDriverAuthMode="x509/name" streamDriverPermittedPeers="localhost" `, host, port)
	const counted = `template="RSYSLOG_SyslogProtocol23Format" TCP_Framing="octet-counted"`
	for _, c := range []struct {
		name, settings, action, user, tag string
	}{
		{"defaults", "", "", "Jürg", "_tag=repaired"},
		{"counted", "", counted, "Jürg", "_tag=repaired"},
		{"intact", `maxMessageSize="64k" parser.escapeControlCharactersOnReceive="off"`, counted, strings.Repeat("u", 20_000), "_tag:not=repaired"},
	} {
		const messages = 20
		message := syslogAudit(c.name, c.user)
		input := syslogRelay(t, certificates+c.settings, target+c.action)
		if _, err := fmt.Fprint(input, strings.Repeat(syslogFrame(syslogHeader+message), messages)); err != nil {
			t.Fatal(err)
		}
		s.syslogAwait(syslogPatient(c.name)+"&type=110110&"+c.tag, messages)
		found := s.syslogSearch("date=ge2000&hostname=pacs&msg=%22" + c.name)
		if len(found) != messages || strings.TrimSpace(strings.ReplaceAll(found[0]["Msg"], "#012", "\n")) != message {
			t.Errorf("%s: %d messages are stored: %.2000q", c.name, len(found), found)
		}
	}
	if n := s.count("type=110113&subtype=110126"); n != 0 {
		t.Errorf("%d handshakes failed", n)
	}
}

func TestForwardToRsyslogIsConfirmed(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		rsyslogd, ca := testenv.Program(t, "rsyslogd"), certtest.NewCA(t, "ca")
		node, address, output := ca.Issue(t, "node"), forwardAddress(t), filepath.Join(st.dir, "siem.log")
		host, port, _ := net.SplitHostPort(address)
		config := writeFile(t, st.dir, "rsyslog.conf", fmt.Sprintf(`global(workDirectory=%q
defaultNetstreamDriverCAFile=%q defaultNetstreamDriverCertFile=%q defaultNetstreamDriverKeyFile=%q)
module(load="imtcp" streamDriver.name="gtls" streamDriver.mode="1" streamDriver.authMode="x509/certvalid")
input(type="imtcp" address=%q port=%q)
action(type="omfile" file=%q template="RSYSLOG_SyslogProtocol23Format")
`, st.dir, ca.CertFile, node.CertFile, node.KeyFile, host, port, output))
		startProcess(t, exec.Command(rsyslogd, "-n", "-f", config, "-i", filepath.Join(st.dir, "pid")))
		for _, patient := range []string{"first-run", "second-run"} {
			s := st.serve("--forward", "tls://"+address, "--forward-ca", ca.CertFile, "--forward-cert", node.CertFile, "--forward-key", node.KeyFile)
			s.create(readOf(patient, "u", "2025-03-01T12:00:00Z"))
			var received []byte
			eventually(t, patient, func() bool {
				received, _ = os.ReadFile(output) // it may not exist yet
				return strings.Contains(string(received), `ParticipantObjectID="Patient/`+patient)
			})
			s.stop()
			if n := strings.Count(string(received), `ParticipantObjectID="Patient/first-run`); n != 1 {
				t.Fatalf("an event came %d times", n)
			}
		}
	})
}
