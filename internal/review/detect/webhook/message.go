package webhook

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/review/detect"
)

// ParseSecret returns the key in a secret: what follows whsec_ in base64, or else the text itself.
func ParseSecret(secret string) (key []byte, err error) {
	const shortest = 16
	secret = strings.TrimSpace(secret)
	key = []byte(secret)
	if encoded, ok := strings.CutPrefix(secret, "whsec_"); ok {
		key, err = base64.StdEncoding.DecodeString(encoded)
		if err != nil {
			return nil, errors.New("what follows whsec_ must be base64")
		}
	}
	if len(key) < shortest {
		return nil, errors.New("a secret of at least 16 bytes is needed")
	}
	return key, nil
}

// sign sets the headers of the Standard Webhooks scheme.
func sign(header http.Header, key []byte, id string, now time.Time, body []byte) {
	timestamp := strconv.FormatInt(now.Unix(), 10)
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(id + "." + timestamp + "."))
	mac.Write(body)
	header.Set("Webhook-Id", id)
	header.Set("Webhook-Timestamp", timestamp)
	header.Set("Webhook-Signature", "v1,"+base64.StdEncoding.EncodeToString(mac.Sum(nil)))
}

type message struct {
	Type      string    `json:"type"`
	Timestamp time.Time `json:"timestamp"`
	Data      data      `json:"data"`
}

type data struct {
	ID       string          `json:"id"`
	Rule     string          `json:"rule"`
	Severity detect.Severity `json:"severity"`
	State    detect.State    `json:"state"`
	Count    int             `json:"count"`
	First    time.Time       `json:"first"`
	Last     time.Time       `json:"last"`
	URL      string          `json:"url"`
	*Details
}

// Details is the part of a message that names people, which is sent only if asked for.
type Details struct {
	Sentence string         `json:"sentence"`
	Subject  detect.Subject `json:"subject"`
	Users    []detect.Party `json:"users"`
	Patients []detect.Party `json:"patients"`
	Events   []string       `json:"events"`
}

func (s *Sender) body(n *notice, a *detect.Alert) ([]byte, error) {
	d := data{a.ID, a.Rule, a.Severity, a.State, a.Count, a.First, a.Last, strings.TrimRight(s.RootURL, "/") + "/api/alerts/" + a.ID, nil}
	if s.Details {
		d.Details = &Details{a.Sentence, a.Subject, a.Users, a.Patients, a.Events}
	}
	return json.Marshal(message{"alert." + string(n.Change), n.At, d})
}
