package rest

import (
	"cmp"
	"iter"
	"mime"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// negotiate picks the answer's format: by _format, else by Accept, else that of the request's body.
func (x *Exchange) negotiate() error {
	if format, err := fhir.ParseFormat(mediaType(x.R.Header.Get("Content-Type"))); err == nil {
		x.format = format
	}
	if query := x.R.URL.RawQuery; strings.Contains(query, "_format") || strings.Contains(query, "_pretty") {
		values, _ := url.ParseQuery(query) // a malformed query is the route's to report
		x.pretty = values.Get("_pretty") == "true"
		if name := values.Get("_format"); name != "" {
			return x.useFormat(name)
		}
	}
	accept := x.R.Header.Values("Accept")
	best := 0.0
	fallback := x.format
	var otherVersion error
	for member, quality := range weightedMembers(accept) {
		name := strings.ToLower(mediaType(member))
		if err := x.checkAcceptedVersion(member); err != nil {
			otherVersion = err
		} else if name == "*/*" || name == "application/*" {
			// A format that is named wins over a wildcard of the same quality.
			quality *= 0.9999
			if quality > best {
				x.format = fallback
				best = quality
			}
		} else if format, err := fhir.ParseFormat(name); err == nil && quality > best {
			x.format = format
			best = quality
		}
	}
	if best == 0 && strings.Join(accept, "") != "" {
		return cmp.Or(otherVersion, notAcceptable())
	}
	return nil
}

func (x *Exchange) useFormat(name string) error {
	// The + of application/fhir+xml arrives as a space unless it was escaped.
	format, err := fhir.ParseFormat(strings.ReplaceAll(mediaType(name), " ", "+"))
	if err != nil {
		return notAcceptable()
	}
	x.format = format
	return x.checkAcceptedVersion(name)
}

func notAcceptable() error {
	return problemf(http.StatusNotAcceptable, "not-supported",
		"ask for application/fhir+json, application/fhir+xml or text/turtle, with Accept or _format")
}

func mediaType(value string) string {
	name, _, _ := strings.Cut(value, ";")
	return strings.TrimSpace(name)
}

// weighted yields the name of each member of a header such as Accept, with its quality.
func weighted(header []string) iter.Seq2[string, float64] {
	return func(yield func(string, float64) bool) {
		for member, quality := range weightedMembers(header) {
			if !yield(strings.ToLower(mediaType(member)), quality) {
				return
			}
		}
	}
}

// weightedMembers is weighted, but leaves each member whole.
func weightedMembers(header []string) iter.Seq2[string, float64] {
	return func(yield func(string, float64) bool) {
		for member := range members(header) {
			quality := 1.0
			for parameter := range strings.SplitSeq(member, ";") {
				if value, ok := strings.CutPrefix(strings.TrimSpace(parameter), "q="); ok {
					quality, _ = strconv.ParseFloat(value, 64) // unreadable is 0, not acceptable
				}
			}
			if !yield(member, quality) {
				return
			}
		}
	}
}

func members(header []string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, line := range header {
			for member := range strings.SplitSeq(line, ",") {
				if !yield(member) {
					return
				}
			}
		}
	}
}

func (x *Exchange) acceptsGzip() bool {
	for name, quality := range weighted(x.R.Header.Values("Accept-Encoding")) {
		if name == "gzip" {
			return quality > 0
		}
	}
	return false
}

// preference returns the value of a preference in the Prefer header (RFC 7240)
// in lower case, and whether it is there.
func (x *Exchange) preference(name string) (string, bool) {
	for member := range members(x.R.Header.Values("Prefer")) {
		// Clients also join preferences with a semicolon.
		for preference := range strings.SplitSeq(member, ";") {
			if key, value, _ := strings.Cut(preference, "="); strings.EqualFold(strings.TrimSpace(key), name) {
				return strings.ToLower(strings.Trim(value, ` "`)), true
			}
		}
	}
	return "", false
}

// The values of the preference "return".
const (
	returnMinimal        = "minimal"
	returnRepresentation = "representation"
	returnOutcome        = "operationoutcome"
)

func (x *Exchange) preferredReturn(fallback string) string {
	switch value, _ := x.preference("return"); value {
	case returnMinimal, returnRepresentation, returnOutcome:
		return value
	}
	return fallback
}

// requestFormat returns the declared format and charset of the body. The format
// is zero, to be told from the content, if there is none or only curl's default.
func (x *Exchange) requestFormat() (format fhir.Format, charset string, err error) {
	declared := x.R.Header.Get("Content-Type")
	name := mediaType(declared)
	if name == "" || name == formType {
		return 0, "", nil
	}
	if format, err = fhir.ParseFormat(name); err != nil {
		return 0, "", problemf(http.StatusUnsupportedMediaType, "not-supported",
			"Content-Type %s is not supported: send application/fhir+json, application/fhir+xml or text/turtle", name)
	}
	if !strings.Contains(declared, ";") {
		return format, "", nil
	}
	_, parameters, _ := mime.ParseMediaType(declared) // unreadable parameters say nothing
	return format, parameters["charset"], nil
}

const formType = "application/x-www-form-urlencoded"
