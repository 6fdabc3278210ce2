package fhirsource

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// The decoder's own errors may quote a person.
var errBadXML = errors.New("it is not well-formed FHIR XML")

func (r *reader) readXML(s *scanner) error {
	for s.fill() {
		if len(s.unread) > maxValueBytes {
			return fmt.Errorf("XML is read whole, and %w: export it as JSON, or in several files", errTooLarge)
		}
	}
	if s.err != nil {
		return s.err
	}
	text, _, err := fhir.ToUTF8(s.unread, "")
	if err != nil {
		return errors.New("the XML is not in the character set that it declares")
	}
	if err := r.addXML(entry{line: s.line}, text, nil); err != nil {
		return err
	}
	return r.endBundle()
}

func (r *reader) addXML(e entry, text []byte, namespaces []fhir.Namespace) error {
	e.resourceType = fhir.ResourceType(text, fhir.XML)
	_, isUsed := resourceKinds[e.resourceType]
	switch {
	case len(text) == 0:
		return r.add(e)
	case e.resourceType == "Bundle" && e.nesting < maxNesting:
		return r.addXMLBundle(e, text)
	case !isUsed:
		r.report.skip(e.resourceType)
		return nil
	}
	decoder := fhir.Decoder{Version: fhir.DetectVersion(text, fhir.XML, namespaces), Format: fhir.XML, Namespaces: namespaces}
	root, _, err := decoder.Decode(text)
	if err != nil || root == nil {
		r.report.fail(e.line, errBadXML)
		return nil
	}
	e.Resource = fhir.Append(nil, root, fhir.JSON)
	return r.add(e)
}

func (r *reader) addXMLBundle(outer entry, text []byte) error {
	bundle, err := fhir.SplitBundle(text, fhir.XML, 0)
	if err != nil {
		r.report.fail(outer.line, errBadXML)
		return nil
	}
	if len(bundle.Entries) == 0 {
		r.report.emptyBundles++
	}
	line := outer.line
	counted := 0
	for _, found := range bundle.Entries {
		line += bytes.Count(text[counted:found.Offset], []byte("\n"))
		counted = found.Offset
		e := entry{FullURL: found.FullURL, line: line, nesting: outer.nesting + 1, inHistory: bundle.Type == "history"}
		e.Request.Method = found.Method
		e.Request.URL = found.URL
		if err := r.addXML(e, found.Resource, found.Namespaces); err != nil {
			return err
		}
	}
	return nil
}
