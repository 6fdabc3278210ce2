package fhirsource

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/auditkeep/auditkeep/internal/event"
)

// These bound what a reader remembers. Beyond them a urn:uuid is left for the directory to follow,
// and versions are taken in the order of the file.
const (
	maxTargets      = 100_000
	maxWaitingBytes = 16 << 20
	maxVersions     = 1 << 20
)

// entry is a Bundle's entry, or a resource that stands alone.
type entry struct {
	FullURL  string         `json:"fullUrl"`
	Resource jsontext.Value `json:"resource"`
	Request  struct {
		Method string `json:"method"`
		URL    string `json:"url"`
	} `json:"request"`
	Response struct {
		Status       string `json:"status"`
		LastModified string `json:"lastModified"`
	} `json:"response"`

	resourceType  string
	line, nesting int
	inHistory     bool
	hasWaited     bool
}

func (e *entry) isDeletion() bool { return strings.EqualFold(e.Request.Method, "DELETE") }

// resource is the part of a resource that the directory needs.
type resource interface {
	head() *common
	// convert fills the conversion's card or contacts.
	convert(*conversion)
}

// resourceKinds makes an empty resource for each type that is read.
var resourceKinds = map[string]func() resource{
	"Patient":           func() resource { return new(patient) },
	"Practitioner":      func() resource { return new(practitioner) },
	"PractitionerRole":  func() resource { return new(practitionerRole) },
	"RelatedPerson":     func() resource { return new(relatedPerson) },
	"Person":            func() resource { return new(person) },
	"Organization":      func() resource { return new(unit) },
	"Location":          func() resource { return new(unit) },
	"HealthcareService": func() resource { return new(unit) },
	"Encounter":         func() resource { return new(encounter) },
	"Appointment":       func() resource { return new(appointment) },
	"ServiceRequest":    func() resource { return new(order) },
	"ProcedureRequest":  func() resource { return new(order) },
	"ReferralRequest":   func() resource { return new(order) },
	"CareTeam":          func() resource { return new(careTeam) },
	"EpisodeOfCare":     func() resource { return new(episode) },
}

// add returns only errors that end the reading.
func (r *reader) add(e entry) error {
	if err := r.ctx.Err(); err != nil {
		return err
	}
	if e.isDeletion() {
		return r.delete(&e)
	}
	if len(e.Resource) == 0 {
		return nil
	}
	if e.resourceType == "" {
		e.resourceType = typeOf(e.Resource)
	}
	newResource, isUsed := resourceKinds[e.resourceType]
	switch {
	case e.resourceType == "":
		r.report.fail(e.line, errNoType)
		return nil
	case e.resourceType == "Bundle":
		return r.readNested(e)
	case !isUsed:
		r.report.skip(e.resourceType)
		return nil
	}
	found := newResource()
	if err := decode(e.Resource, found); err != nil {
		r.report.fail(e.line, fmt.Errorf("this %s is left out: %w", e.resourceType, err))
		return nil
	}
	c := r.newConversion(&e, found.head())
	found.convert(c)
	if c.namesUnseen && !e.hasWaited && r.waitingBytes < maxWaitingBytes {
		e.Resource = bytes.Clone(e.Resource)
		e.hasWaited = true
		r.waiting = append(r.waiting, e)
		r.waitingBytes += len(e.Resource)
		return nil
	}
	return r.store(c)
}

// endBundle takes the entries that waited for a later one.
func (r *reader) endBundle() error {
	for _, e := range r.waiting {
		if err := r.add(e); err != nil {
			return err
		}
	}
	r.waiting = nil
	r.waitingBytes = 0
	clear(r.targets)
	return nil
}

func (r *reader) delete(e *entry) error {
	path, _, _ := strings.Cut(e.Request.URL, "?")
	e.resourceType = cmp.Or(event.ParseReference(path, "").Type, event.ParseReference(e.FullURL, "").Type, path[strings.LastIndexByte(path, '/')+1:])
	if _, isUsed := resourceKinds[e.resourceType]; !isUsed {
		r.report.skip(e.resourceType)
		return nil
	}
	c := r.newConversion(e, &common{})
	c.isVoid = true
	if c.key.ID == "" {
		r.report.fail(e.line, errors.New("a DELETE names its resource neither by id nor by identifier"))
		return nil
	}
	return r.store(c)
}
