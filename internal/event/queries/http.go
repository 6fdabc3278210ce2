package queries

import (
	"cmp"
	"encoding/json"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/atna/cx"
)

// inHTTP reads a whole request, its first line, a URL, or only the part after the question mark.
func (f *finder) inHTTP(text, resourceType string) {
	target, rest, _ := strings.Cut(strings.ReplaceAll(text, "\r", ""), "\n")
	if method, after, _ := strings.Cut(target, " "); slices.Contains([]string{"GET", "POST", "PUT", "PATCH", "DELETE", "HEAD"}, method) {
		target, _, _ = strings.Cut(after, " HTTP/")
	}
	if !strings.Contains(target, "=") && strings.Contains(strings.ToUpper(target), "%3D") {
		target = unescape(target)
	}
	path, query, hasBoth := strings.Cut(strings.TrimSpace(target), "?")
	if !hasBoth && strings.Contains(path, "=") {
		query = path
		path = ""
	}
	if strings.Contains(path, " ") {
		return // these are words
	}
	if _, body, hasBody := strings.Cut("\n"+rest, "\n\n"); hasBody && strings.HasSuffix(path, "/_search") {
		query += "&" + strings.TrimSpace(body)
	}
	base, pathType := f.inPath(path)
	f.inParameters(query, base, cmp.Or(pathType, resourceType))
}

// inPath takes the patient of Patient/id and of what lies below it. It returns the server's base, if the path has one, and the type asked for.
func (f *finder) inPath(path string) (base, resourceType string) {
	segments := strings.Split(strings.TrimRight(path, "/"), "/")
	first := slices.Index(segments, "Patient")
	last := len(segments) - 1
	for last > 0 && (strings.HasPrefix(segments[last], "_") || strings.HasPrefix(segments[last], "$")) {
		last--
	}
	if first < 0 {
		first = last
	}
	if strings.HasPrefix(path, "http") && first > 2 && segments[1] == "" {
		base = strings.Join(segments[:first], "/")
	}
	if segments[first] == "Patient" && first < len(segments)-1 {
		f.reference("Patient/"+segments[first+1], base)
	}
	return base, segments[last]
}

func (f *finder) inParameters(query, base, resourceType string) {
	var dicomID, issuer string
	for parameter := range strings.SplitSeq(query, "&") {
		name, values, _ := strings.Cut(parameter, "=")
		name = unescape(name)
		values = unescape(values)
		// dcm4chee records a DICOMweb query with nothing between its path and its first parameter.
		if _, first, joined := strings.Cut(name, "/rs/"); joined {
			name = strings.TrimLeft(first, "abcdefghijklmnopqrstuvwxyz")
		}
		switch name {
		case "PatientID", "00100020":
			dicomID = values
		case "IssuerOfPatientID", "00100021":
			issuer = values
		}
		if strings.Contains(values, `\`) {
			continue // an escaped comma or bar
		}
		for value := range strings.SplitSeq(values, ",") {
			f.inParameter(name, value, base, resourceType)
		}
	}
	if !strings.Contains(dicomID, ",") {
		f.issued(dicomID, issuer, "")
	}
}

func (f *finder) inParameter(name, value, base, resourceType string) {
	onPatient := resourceType == "Patient"
	switch name {
	case "patient", "patient:Patient", "patient._id", "subject:Patient", "subject:Patient._id":
		if _, isToken := cx.ParseToken(value); isToken {
			f.token(value)
		} else if strings.Contains(value, "/") {
			f.reference(value, base)
		} else {
			f.reference("Patient/"+value, base)
		}
	case "subject", "beneficiary":
		f.reference(value, base)
	case "patient.identifier", "patient:identifier", "patient:Patient.identifier", "subject:Patient.identifier", "sourceIdentifier":
		f.token(value)
	case "subject.identifier", "subject:identifier":
		// A subject need not be a patient, so only the system can tell.
		if strings.IndexByte(value, '|') > 0 {
			f.token(value)
		}
	case "_id":
		if onPatient {
			f.reference("Patient/"+value, base)
		}
	case "identifier":
		if onPatient {
			f.token(value)
		}
	}
}

// reference takes [base/]Patient/id[/_history/version], and nothing else.
func (f *finder) reference(text, base string) {
	text, _, _ = strings.Cut(strings.TrimSpace(text), "/_history/")
	own, id, found := strings.Cut(text, "Patient/")
	const idCharacters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-."
	switch {
	case !found || len(id) > 64 || strings.Trim(id, idCharacters) != "" || strings.Trim(id, ".") == "" || cx.IsPlaceholder(id):
	case own == "" && base != "":
		f.add(Patient{Reference: base + "/" + text})
	case own == "", strings.HasPrefix(own, "http") && strings.HasSuffix(own, "/"):
		f.add(Patient{Reference: text})
	}
}

func unescape(text string) string {
	if plain, err := url.QueryUnescape(text); err == nil {
		return plain
	}
	return text
}

// inJSON reads a server's own record of a request, whose shape is not known.
func (f *finder) inJSON(text string) {
	var record map[string]any
	if json.Unmarshal([]byte(text), &record) == nil {
		f.inObject(record)
	}
}

func (f *finder) inObject(object map[string]any) {
	for _, name := range slices.Sorted(maps.Keys(object)) {
		key := fold(name)
		if slices.ContainsFunc(notTheSubject, func(word string) bool { return strings.Contains(key, word) }) {
			continue
		}
		switch value := object[name].(type) {
		case map[string]any:
			f.inObject(value)
		case string:
			f.inMember(key, value)
		}
	}
}

func (f *finder) inMember(key, value string) {
	switch {
	case key == "patient", key == "subject":
		f.inParameter(key, value, "", "")
	case isPatientKey(key):
		f.token(value)
	case key == "request", key == "query", strings.HasSuffix(key, "url"), strings.HasSuffix(key, "uri"), strings.HasSuffix(key, "path"):
		f.inHTTP(value, "")
	}
}
