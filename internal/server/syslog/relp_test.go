package syslog

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/atna/syslogmsg"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

const relpOpen = "1 open 30 relp_version=0\ncommands=syslog\n"

func newRELPRig(t *testing.T, config Config) *rig {
	config.RELP = testenv.Must(net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	return newRig(t, config)
}

type relpClient struct {
	*net.TCPConn
	t *testing.T
}

func (r *rig) openRELP() relpClient {
	c := relpClient{r.send(r.config.RELP.Addr(), relpOpen).(*net.TCPConn), r.t}
	c.want("1 rsp 61 200 OK\nrelp_version=0\nrelp_software=auditkeep\ncommands=syslog\n")
	return c
}

func (c relpClient) syslog(transaction int, message string) {
	testenv.Must(fmt.Fprintf(c, "%d syslog %d %s\n", transaction, len(message), message))
}

func (c relpClient) want(text string) {
	c.t.Helper()
	got := make([]byte, len(text))
	_ = c.SetReadDeadline(time.Now().Add(time.Minute))
	if _, err := io.ReadFull(c, got); err != nil || string(got) != text {
		c.t.Fatalf("got %q, %v; want %q", got, err, text)
	}
}

func (r *rig) wantOverRELP(want ...string) {
	r.t.Helper()
	if got := r.originals(intake.TransportSyslogRELP); !slices.Equal(got, want) {
		r.t.Fatalf("stored %q, want %q", got, want)
	}
}

func TestRELPAcknowledgesOnlyWhatIsCommitted(t *testing.T) {
	r := newRELPRig(t, Config{}).start()
	c := r.openRELP()
	r.store.down.Store(true)
	c.syslog(999999999, "<85>a")
	c.syslog(1, "<85>a")
	r.await("failed commits", func() bool { return r.store.refused.Load() > 1 })
	_ = c.SetReadDeadline(time.Now().Add(50 * time.Millisecond))
	if _, err := c.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("an answer came before the commit: %v", err)
	}
	r.store.down.Store(false)
	c.want("999999999 rsp 6 200 OK\n1 rsp 6 200 OK\n")
	r.wantOverRELP("<85>a", "<85>a")
	testenv.Must(io.WriteString(c, "2 starttls 0\n3 close 0\n"))
	c.want("2 rsp 33 500 this command is not supported\n3 rsp 6 200 OK\n" + syslogmsg.RELPServerClose)
}

func TestRELPStoresAMessageOnceThatWasNeverAcknowledged(t *testing.T) {
	r := newRELPRig(t, Config{}).start()
	first := r.openRELP()
	first.syslog(2, "<85>acknowledged")
	first.want("2 rsp 6 200 OK\n")
	r.store.down.Store(true)
	first.syslog(3, "<85>waiting")
	r.await("a failed commit", func() bool { return r.store.refused.Load() > 0 })
	_ = first.SetLinger(0) // as librelp gives up a session
	first.Close()
	r.await("the reset", func() bool {
		r.unacknowledged.mu.Lock()
		defer r.unacknowledged.mu.Unlock()
		return r.unacknowledged.count == 1
	})
	second := r.openRELP()
	second.syslog(2, "<85>waiting")
	second.syslog(3, "<85>waiting")
	second.syslog(4, "<85>acknowledged")
	r.store.down.Store(false)
	second.want("2 rsp 6 200 OK\n3 rsp 6 200 OK\n4 rsp 6 200 OK\n")
	r.wantOverRELP("<85>acknowledged", "<85>waiting", "<85>waiting", "<85>acknowledged")
}

func TestRELPAcknowledgesEachPieceOfAJoinedMessage(t *testing.T) {
	const start, end = "<85>Mar  1 10:00:00 a b: <AuditMessage>", "<13>Mar  1 10:00:00 a  </AuditMessage>"
	r := newRELPRig(t, Config{}).start()
	c := r.openRELP()
	c.syslog(2, start)
	c.syslog(3, end)
	c.want("2 rsp 6 200 OK\n3 rsp 6 200 OK\n")
	r.wantOverRELP(start + "\n" + end)
}

func TestAStopAnswersWhatWasReadAndLeavesAnUnfinishedFrameToTheSender(t *testing.T) {
	r := newRELPRig(t, Config{}).start()
	c := r.openRELP()
	r.store.down.Store(true)
	testenv.Must(io.WriteString(c, "2 syslog 5 <85>a\n3 syslog 50 <85>unfinished"))
	r.await("a failed commit", func() bool { return r.store.refused.Load() > 0 })
	r.store.down.Store(false)
	r.stop()
	c.want("2 rsp 6 200 OK\n" + syslogmsg.RELPServerClose)
	r.wantOverRELP("<85>a")
}

func TestRELPTurnsAwayOutsidersAndOtherProtocols(t *testing.T) {
	for text, config := range map[string]Config{relpOpen: {Allow: []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}}, "<85>plain\n": {}} {
		t.Run(text[:4], func(t *testing.T) {
			r := newRELPRig(t, config).start()
			r.send(r.config.RELP.Addr(), text+"2 syslog 5 <85>a\n")
			r.await("a refusal", func() bool { return r.counted()["relp refused"] == 1 })
			r.stop()
			r.wantOverRELP()
		})
	}
}
