package e2e

import (
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/certtest"
)

// forwardAddress returns an address that is free now, for a server that is named before it starts.
func forwardAddress(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	return listener.Addr().String()
}

func forwardEvents(c caller, patient string, n int) {
	events := make([]string, n)
	for i := range events {
		events[i] = readOf(patient, fmt.Sprint("u", i), "2025-03-01T12:00:00Z")
	}
	c.post("/fhir/r4", bundleOf("transaction", events...)).is(http.StatusOK)
}

func TestForwardFHIRExactlyOnceThroughOutageAndCrash(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		far, address := newStore(t), forwardAddress(t)
		token := far.token("ward", "writer")
		st.env = append(st.env, "AUDITKEEP_FORWARD_TOKEN="+token)
		flags := []string{"--forward", "http://" + address + "/fhir/r5"}
		s := st.serve(flags...)
		forwardEvents(s.caller, "during-outage", 300)
		s.create(strings.Replace(readOf("too-large", "u", "2025-03-01T12:00:00Z"), `"outcome"`, `"outcomeDesc":"`+strings.Repeat("x", 20_000)+`","outcome"`, 1))
		eventually(t, "a failure", func() bool { return strings.Contains(s.stderr.String(), "forwarding failed") })

		s.get("/metrics").is(http.StatusOK, `auditkeep_follower_lag_entries{follower="forward:http://`+address)

		central := far.serve("--listen", address, "--max-event-bytes", "16KiB")
		central.syslogAwait("patient=Patient/during-outage", 300)
		s.syslogAwait("subtype=not-forwarded", 1)
		forwardEvents(s.caller, "before-crash", 10)
		central.syslogAwait("patient=Patient/before-crash", 10)
		s.kill() // within a second of a save, so these are sent again
		if output := s.stdout.String() + s.stderr.String(); strings.Contains(output, token) {
			t.Errorf("the token is in the output: %s", output)
		}
		s = st.serve(flags...)
		forwardEvents(s.caller, "after-crash", 1)
		central.syslogAwait("patient=Patient/after-crash", 1)
		central.syslogAwait("_tag:not=self-audit&type=rest", 311)
		central.syslogAwait("subtype=not-forwarded", 1)
	})
}

func TestForwardInACircleEnds(t *testing.T) {
	onEachStore(t, func(t *testing.T, first *store) {
		ca := certtest.NewCA(t, "ca")
		node, second, address := ca.Issue(t, "node"), first.another(), forwardAddress(t)
		first.run("serve", "--forward", "https://user:SECRET@"+address+"/fhir").exits(2, "must not hold a user or password")
		tokenFile := writeFile(t, first.dir, "token", "\uFEFF"+first.token("peer", "writer")+"\r\n")
		back := "http://" + address + "/fhir?token-file=" + tokenFile
		b := second.serve(append(syslogTLSFlags(ca, node), "--forward", back)...)
		a := first.serve("--listen", address, "--forward", back,
			"--forward", "tls://"+b.syslogAddress("TLS"), "--forward-ca", ca.CertFile, "--forward-cert", node.CertFile, "--forward-key", node.KeyFile)

		// One copy comes back from the server itself and one from the other. Each
		// round starts behind the copies of the one before, so more would show.
		rounds := []string{"one", "two", "three"}
		for _, patient := range rounds {
			a.create(readOf(patient, "u", "2025-03-01T12:00:00Z"))
			a.syslogAwait("patient=Patient/"+patient, 3)
		}
		for _, patient := range rounds {
			a.syslogAwait("patient=Patient/"+patient, 3)
			b.syslogAwait("_tag:not=repaired&patient=Patient/"+patient, 1)
		}
	})
}
