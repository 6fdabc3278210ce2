package fhirsource

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
)

// conversion is one resource on its way to a card or contacts.
type conversion struct {
	reader *reader
	entry  *entry
	head   *common

	key     people.Key
	updated time.Time
	// own is the resource's id as a reference, if it has one, and uuid is that of its fullUrl.
	own  identity.ID
	uuid string
	// base is that of the resource's relative references, and urlBase that of its fullUrl.
	base, urlBase string

	card *people.Card
	// contact is for each of patients.
	contact  people.Contact
	patients []identity.ID
	// isVoid means that the resource was deleted or entered in error.
	isVoid     bool
	hasBadDate bool
	// namesUnseen means that it refers to a urn:uuid that no entry has had so far.
	namesUnseen     bool
	inContainedRole bool
}

func (r *reader) newConversion(e *entry, head *common) *conversion {
	c := &conversion{reader: r, entry: e, head: head, isVoid: head.Status == "entered-in-error"}
	c.uuid, _ = cutURN(e.FullURL)
	c.updated, _, _ = parseTime(cmp.Or(head.Meta.LastUpdated, e.Response.LastModified), r.zone)
	id := string(head.ID)
	for _, address := range []string{e.FullURL, e.Request.URL} {
		if parsed := event.ParseReference(address, ""); parsed.Type == e.resourceType {
			id = cmp.Or(id, parsed.ID)
			c.urlBase = cmp.Or(c.urlBase, parsed.Base)
		}
	}
	if uuid, ok := cutURN(id); ok {
		id = uuid
	}
	r.noteServer(c.urlBase)
	c.base = r.base
	if r.server == "" {
		c.base = cmp.Or(r.base, c.urlBase)
	}
	c.key = people.Key{Source: sourceOf(cmp.Or(r.server, c.base), e.resourceType), ID: id}
	if id == "" {
		c.key.ID = c.keyWithoutID()
	} else {
		c.own = identity.ID{Form: identity.Reference, Type: e.resourceType, Scope: c.base, Value: id}
	}
	if c.uuid != "" && roleOf(e.resourceType) != 0 && len(r.targets) < maxTargets {
		r.targets[c.uuid] = target{resourceType: e.resourceType, id: cmp.Or(c.own, firstOwnID(head.Identifier), bare(c.uuid))}
	}
	return c
}

func sourceOf(base, resourceType string) string {
	if base == "" {
		return resourceType
	}
	return base + "/" + resourceType
}

func (r *reader) noteServer(base string) {
	r.firstServer = cmp.Or(r.firstServer, base)
	if base != "" && base != r.firstServer && !r.hasMoreServers && r.server == "" {
		r.hasMoreServers = true
		r.report.warn(0, "the entries are of more than one server, whose ids may be mistaken for each other's: import each server's apart, with its base")
	}
}

// keyWithoutID prefers an identifier, since many senders make a new urn:uuid each time.
func (c *conversion) keyWithoutID() string {
	_, query, _ := strings.Cut(c.entry.Request.URL, "?")
	id := searchedID(query)
	// The orders of one requisition often share an identifier.
	if !strings.HasSuffix(c.entry.resourceType, "Request") {
		id = cmp.Or(id, firstOwnID(c.head.Identifier))
	}
	if id.Value == "" && c.entry.resourceType == "Encounter" && len(c.head.Identifier) > 0 {
		id = c.head.Identifier[0].id() // a visit number
	}
	switch {
	case id.Value != "":
		return id.String()
	case c.uuid != "", len(c.entry.Resource) == 0:
		return c.uuid
	}
	compact := c.entry.Resource.Clone()
	_ = compact.Compact(lenientUse) // it was decoded already
	digest := sha256.Sum256(compact)
	return hex.EncodeToString(digest[:16])
}

// timeLayouts are FHIR's, and then those of exports that leave out the zone or the seconds.
var timeLayouts = []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04Z07:00", "2006-01-02T15:04", "2006-01-02T15:04:05Z0700"}

// parseTime returns when a year, month or day starts and ends. A time of day starts and ends at once.
func parseTime(text string, zone *time.Location) (start, end time.Time, ok bool) {
	var err error
	switch len(text) {
	case 0:
		return start, end, true
	case len("2006"):
		start, err = time.ParseInLocation("2006", text, zone)
		end = start.AddDate(1, 0, 0)
	case len("2006-01"):
		start, err = time.ParseInLocation("2006-01", text, zone)
		end = start.AddDate(0, 1, 0)
	case len(time.DateOnly):
		start, err = time.ParseInLocation(time.DateOnly, text, zone)
		end = start.AddDate(0, 0, 1)
	default:
		for _, layout := range timeLayouts {
			start, err = time.ParseInLocation(layout, strings.Replace(text, " ", "T", 1), zone)
			if err == nil {
				break
			}
		}
		end = start
	}
	if err != nil {
		return time.Time{}, time.Time{}, false
	}
	return storable(start), storable(end), true
}

// storable returns a time in UTC. Exports write 9999-12-31 for "no end" and 0001-01-01 for "no start".
func storable(t time.Time) time.Time {
	t = t.UTC()
	if t.Year() >= 9999 || t.Year() <= 1 {
		return time.Time{}
	}
	return t
}

// period reads a FHIR Period, whose end includes the whole of its last day.
func (c *conversion) period(p period) people.Period {
	from, _, startIsValid := parseTime(p.Start, c.reader.zone)
	_, to, endIsValid := parseTime(p.End, c.reader.zone)
	if !startIsValid || !endIsValid {
		c.hasBadDate = true
	}
	if !to.IsZero() && to.Before(from) {
		to = from
	}
	return people.Period{From: from, To: to}
}
