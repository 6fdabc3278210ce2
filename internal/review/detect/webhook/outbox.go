// Package webhook tells other systems of alerts, through an outbox in the store.
package webhook

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/versioned"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/review/detect"
)

const (
	// bucketPrefix and a digest of an endpoint's URL name its outbox.
	bucketPrefix = "webhook-"
)

// Endpoint is a URL to notify.
type Endpoint struct {
	url string
	// host is all that a process log may say of it, since a path or query may be a secret.
	host, bucket string
}

// ParseEndpoint accepts https, and plain http to this machine.
func ParseEndpoint(text string) (Endpoint, error) {
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || u.Scheme != "https" && u.Scheme != "http" {
		return Endpoint{}, errors.New("use a URL such as https://siem.example.org/hooks/auditkeep")
	}
	address, _ := netip.ParseAddr(u.Hostname()) // a name gives the zero address
	if u.Scheme == "http" && !address.IsLoopback() && !strings.EqualFold(u.Hostname(), "localhost") {
		return Endpoint{}, errors.New("use https: plain http is only for a loopback address")
	}
	sum := sha256.Sum256([]byte(text))
	return Endpoint{text, u.Host, bucketPrefix + hex.EncodeToString(sum[:8])}, nil
}

var noticeFormat = versioned.JSON[notice]{Name: "a notice in the webhook outbox", Version: 1}

// notice is a pending delivery. It holds nothing of the alert but its id,
// so a purge leaves nothing here; the body is made when it is sent.
type notice struct {
	ID       string        `json:"id"`
	Alert    string        `json:"alert"`
	Change   detect.Change `json:"change"`
	At       time.Time     `json:"at"`
	Attempts int           `json:"attempts"`
	Next     time.Time     `json:"next,omitzero"`
}

// key orders an outbox by time.
func (n *notice) key() string {
	return fmt.Sprintf("%016d %12s %s", n.At.UnixMicro(), n.Alert, n.Change)
}

func (n *notice) put(tx *ledger.Tx, e Endpoint) error {
	value, err := noticeFormat.Encode(n)
	if err != nil {
		return err
	}
	return tx.PutRecord(e.bucket, n.key(), value)
}

// Notify is a detect.Notify: it adds a notice to each endpoint's outbox.
func (s *Sender) Notify(tx *ledger.Tx, a *detect.Alert, change detect.Change) error {
	n := notice{ID: "msg_" + rand.Text(), Alert: a.ID, Change: change, At: s.Ledger.Now().UTC()}
	for _, e := range s.Endpoints {
		if err := n.put(tx, e); err != nil {
			return err
		}
	}
	return nil
}
