package fhirsource

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/people"
)

// ErrNothingUsable is wrapped by the error for input that has nothing for the directory.
var ErrNothingUsable = errors.New("it has no patient, member of staff, unit or contact in FHIR")

// Options say how to read an export.
type Options struct {
	// Base is the address of the server that the export is from, as events name it. It may be empty.
	Base string
	// Zone is that of dates, and of times that have none. Nil is UTC.
	Zone *time.Location
}

// maxNesting bounds Bundles inside Bundles.
const maxNesting = 8

// reader turns resources into cards and contacts.
type reader struct {
	ctx    context.Context
	sink   people.Sink
	zone   *time.Location
	report Report
	// base is that of ids. If it is empty, an entry's fullUrl may give one.
	base string
	// server is the address that is pulled from, if any.
	server string
	// firstServer is the first base that a fullUrl had.
	firstServer    string
	hasMoreServers bool

	// targets are what the urn:uuid addresses of the current Bundle stand for, and waiting are entries that name one not yet seen.
	targets      map[string]target
	waiting      []entry
	waitingBytes int
	// versions has the times of the resources whose older versions must not be taken, by a hash of their keys.
	versions map[uint64]int64
}

func newReader(ctx context.Context, options Options, sink people.Sink) *reader {
	r := &reader{
		ctx: ctx, sink: sink, zone: options.Zone, base: event.CanonicalBase(options.Base),
		targets: map[string]target{}, versions: map[uint64]int64{},
	}
	if r.zone == nil {
		r.zone = time.UTC
	}
	return r
}

// Read gives sink what an export says: NDJSON, Bundles, arrays or single resources in JSON, or one
// resource or Bundle in XML. A resource that cannot be read is a warning in the report.
func Read(ctx context.Context, source io.Reader, options Options, sink people.Sink) (Report, error) {
	buffered := bufio.NewReader(source)
	head, err := buffered.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return Report{}, err
	}
	s := &scanner{source: buffered, line: 1}
	if wide := fhir.WideReader(buffered, head); wide != nil {
		s.source = wide
	}
	r := newReader(ctx, options, sink)
	if first, _ := s.next(); first == '<' {
		err = r.readXML(s)
	} else {
		err = r.readJSON(s, 0)
	}
	if err == nil {
		err = r.report.checkUsable()
	}
	return r.report.finished(), err
}

func (r *reader) readJSON(s *scanner, nesting int) error {
	for {
		c, ok := s.next()
		var err error
		switch {
		case !ok:
			return s.err
		case c == '[', c == ']':
			s.take(1)
		case c == '{':
			err = r.readObject(s, nesting)
		default:
			r.report.fail(s.line, errors.New("it is not a JSON object"))
			s.skipToObject()
		}
		if err == nil && nesting == 0 {
			err = r.endBundle()
		}
		if err != nil {
			return err
		}
	}
}

func (r *reader) readObject(s *scanner, nesting int) error {
	line := s.line
	text, atEntries, err := s.object(0, true)
	switch {
	case err != nil:
		r.report.fail(line, err)
		s.skipToObject()
		return nil
	case atEntries:
		return r.readEntries(s, text, nesting)
	}
	if resourceType := typeOf(text); resourceType != "" {
		return r.add(entry{Resource: text, resourceType: resourceType, line: line, nesting: nesting})
	}
	// Tools that take a Bundle apart leave its entries.
	e := entry{line: line, nesting: nesting}
	err = decode(text, &e)
	if err == nil && e.Resource == nil && e.Request.Method == "" {
		err = errNoType
	}
	if err != nil {
		r.report.fail(line, err)
		return nil
	}
	return r.add(e)
}

// readEntries reads a Bundle one entry at a time. head is its text up to the first entry, and may lack its resourceType.
func (r *reader) readEntries(s *scanner, head []byte, nesting int) error {
	var bundle struct {
		ResourceType string `json:"resourceType"`
		Type         string `json:"type"`
	}
	_ = decode(append(bytes.Clone(head), "]}"...), &bundle) // a fault here does not touch the entries
	if bundle.ResourceType != "" && bundle.ResourceType != "Bundle" {
		r.report.skip(bundle.ResourceType)
	} else if c, _ := s.next(); c == ']' {
		r.report.emptyBundles++
	}
	for c, _ := s.next(); c == '{'; c, _ = s.next() {
		e := entry{line: s.line, nesting: nesting, inHistory: bundle.Type == "history"}
		text, _, err := s.object(0, false)
		if err != nil {
			break
		}
		if err := decode(text, &e); err != nil {
			r.report.fail(e.line, err)
		} else if err := r.add(e); err != nil {
			return err
		}
	}
	line := s.line
	rest, _, err := s.object(2, false)
	if err == nil && !bytes.HasPrefix(rest, []byte("]")) {
		err = errors.New("an entry is not a JSON object")
	} else if err != nil {
		s.skipToObject()
	}
	if err != nil {
		r.report.fail(line, fmt.Errorf("the rest of this Bundle is left out: %w", err))
	}
	return nil
}

func (r *reader) readNested(e entry) error {
	if e.nesting == maxNesting {
		r.report.fail(e.line, errors.New("it has Bundles nested too deeply"))
		return nil
	}
	s := &scanner{unread: e.Resource, line: e.line}
	_, atEntries, _ := (&scanner{unread: e.Resource}).object(0, true)
	if !atEntries {
		r.report.emptyBundles++
		return nil
	}
	return r.readJSON(s, e.nesting+1)
}
