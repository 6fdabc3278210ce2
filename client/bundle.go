package client

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// bundle is the events of one request. Their resources are well-formed, so
// none can break or add to the Bundle around it.
type bundle struct {
	format fhir.Format
	events []Event
}

// fillBundle takes the leading events that can share a request. It fails only if the first is malformed.
func fillBundle(events []Event) (bundle, error) {
	b := bundle{format: formatOf(events[0].Resource)}
	size := 0
	for _, event := range events[:min(len(events), maxBundleEntries)] {
		size += len(event.Resource)
		if len(b.events) > 0 && (size > maxBundleBytes || formatOf(event.Resource) != b.format) {
			break
		}
		resource, err := bareResource(event.Resource)
		if err != nil && len(b.events) == 0 {
			return b, err
		}
		if err != nil {
			break
		}
		b.events = append(b.events, Event{Resource: resource, Key: event.Key})
	}
	return b, nil
}

func trim(resource []byte) []byte {
	return bytes.TrimSpace(bytes.TrimPrefix(resource, []byte("\uFEFF")))
}

func formatOf(resource []byte) fhir.Format {
	if bytes.HasPrefix(trim(resource), []byte("<")) {
		return fhir.XML
	}
	return fhir.JSON
}

// bareResource returns the one JSON object or XML element in a document, byte for byte.
func bareResource(document []byte) ([]byte, error) {
	document = trim(document)
	if formatOf(document) == fhir.XML {
		return rootElement(document)
	}
	if value := jsontext.Value(document); value.Kind() != '{' || !value.IsValid() {
		return nil, errors.New("the event is not a well-formed JSON object or XML element in UTF-8")
	}
	return document, nil
}

func rootElement(document []byte) ([]byte, error) {
	decoder := xml.NewDecoder(bytes.NewReader(document))
	var root []byte
	for {
		start := decoder.InputOffset()
		token, err := decoder.Token()
		if _, isElement := token.(xml.StartElement); isElement {
			if root != nil {
				return nil, errors.New("the event has more than one root element")
			}
			err = decoder.Skip()
			root = document[start:decoder.InputOffset()]
		}
		if errors.Is(err, io.EOF) && root != nil {
			return root, nil
		}
		if err != nil {
			return nil, fmt.Errorf("the event is not well-formed XML: %w", err)
		}
	}
}

// bundleSyntax is the text around the keys and resources of a batch Bundle.
type bundleSyntax struct{ open, entry, key, keyEnd, resource, entryEnd, between, end string }

func (b bundle) syntax() bundleSyntax {
	if b.format == fhir.XML {
		return bundleSyntax{
			open: `<Bundle xmlns="http://hl7.org/fhir"><type value="batch"/>`, end: `</Bundle>`,
			entry: `<entry>`, key: `<fullUrl value="urn:uuid:`, keyEnd: `"/>`, resource: `<resource>`,
			entryEnd: `</resource><request><method value="POST"/><url value="AuditEvent"/></request></entry>`,
		}
	}
	return bundleSyntax{
		open: `{"resourceType":"Bundle","type":"batch","entry":[`, between: `,`, end: `]}`,
		entry: `{`, key: `"fullUrl":"urn:uuid:`, keyEnd: `",`, resource: `"resource":`,
		entryEnd: `,"request":{"method":"POST","url":"AuditEvent"}}`,
	}
}

func (b bundle) encode() []byte {
	s := b.syntax()
	out := bytes.NewBufferString(s.open)
	for i, event := range b.events {
		if i > 0 {
			out.WriteString(s.between)
		}
		out.WriteString(s.entry)
		if event.Key != "" {
			out.WriteString(s.key + keyUUID(event.Key).String() + s.keyEnd)
		}
		out.WriteString(s.resource)
		out.Write(event.Resource)
		out.WriteString(s.entryEnd)
	}
	out.WriteString(s.end)
	return out.Bytes()
}
