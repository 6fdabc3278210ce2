package describe

import (
	"crypto/sha256"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
)

// FingerprintWindow is how far apart two parties' reports with one Fingerprint may be, and still be of one request.
const FingerprintWindow = 2 * time.Second

// Fingerprint is equal for events in which the same user, from the same address, does the same
// to the very same records or with the same query. It is "" for an event that says less than that.
func Fingerprint(s *event.Summary) string {
	var d Description
	d.setParties(s, nil)
	d.setAction(s, nil)
	return d.Fingerprint(s)
}

// Fingerprint is that of the event which d describes.
func (d *Description) Fingerprint(s *event.Summary) string {
	var objects []string
	for i := range s.Entities {
		if e := &s.Entities[i]; !e.IsPatient && e.What.ID != "" {
			objects = append(objects, e.What.Type+"/"+e.What.ID)
		} else if !e.IsPatient && (e.Query != "" || e.What.Key() != "") {
			objects = append(objects, e.What.Key()+"?"+e.Query)
		}
	}
	// The repository's nodes each record only the requests that they got.
	if len(objects) == 0 || d.User == "" || s.HasTag(event.TagSelfAudit) {
		return ""
	}
	slices.Sort(objects)
	sum := sha256.Sum256([]byte(strings.Join(append(objects, d.Who, strings.Join(d.UserIDs, "|"), d.Address, d.Action), "\x00")))
	return string(sum[:])
}
