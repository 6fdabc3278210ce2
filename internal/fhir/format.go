package fhir

import (
	"fmt"
	"strings"
)

// Format is a syntax for resources. Its String is stored in log leaves and never changes.
type Format uint8

// The supported syntaxes. The zero Format means "not known".
const (
	JSON   Format = 1
	XML    Format = 2
	Turtle Format = 3
)

// String returns the name used in flags and in _format.
func (f Format) String() string {
	switch f {
	case JSON:
		return "json"
	case XML:
		return "xml"
	case Turtle:
		return "ttl"
	}
	return "unknown"
}

// MediaType returns the media type that FHIR registers for f.
func (f Format) MediaType() string {
	switch f {
	case XML:
		return "application/fhir+xml"
	case Turtle:
		return "application/fhir+turtle"
	}
	return "application/fhir+json"
}

// ParseFormat reads a format's name or one of its media types, without parameters.
func ParseFormat(s string) (Format, error) {
	switch strings.ToLower(strings.TrimSpace(s)) {
	case "json", "application/fhir+json", "application/json", "application/json+fhir", "text/json":
		return JSON, nil
	case "xml", "application/fhir+xml", "application/xml", "application/xml+fhir", "text/xml":
		return XML, nil
	case "ttl", "turtle", "application/fhir+turtle", "text/turtle", "application/x-turtle":
		return Turtle, nil
	}
	return 0, fmt.Errorf("unknown format %q: use json, xml or ttl", s)
}
