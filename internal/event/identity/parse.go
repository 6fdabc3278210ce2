package identity

import (
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode"

	"github.com/auditkeep/auditkeep/internal/atna/cx"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// The reasons why a text names nobody. They quote nothing, so they may reach a process log.
var (
	ErrEmpty      = errors.New("there is no id in it")
	ErrNotPatient = errors.New("it is a reference to something other than a Patient")
	ErrRuined     = errors.New("a spreadsheet has turned this id into a number or a date, as in 1.23E+11: format the column as text and enter it again")
)

// Parse reads what someone typed or saved for a person. Only a CX list gives more than one ID.
func Parse(role Role, text string) ([]ID, error) {
	text = Clean(text)
	if ids := cx.Parse(text); len(ids) > 0 {
		return fromCX(ids), nil
	}
	id, err := parseOne(role, text)
	if err == nil && id.Value == "" {
		err = ErrEmpty
	}
	if err != nil {
		return nil, err
	}
	return []ID{id}, nil
}

// ParseCell is Parse for a value that has been through a spreadsheet, which may have ruined it.
func ParseCell(role Role, cell string) ([]ID, error) {
	cell = Clean(cell)
	if ruined().MatchString(cell[strings.LastIndexByte(cell, '|')+1:]) {
		return nil, ErrRuined
	}
	// A number may be shown with decimals, as 7.0 or 7,00.
	if i := strings.IndexAny(cell, ".,"); i > 0 && isDigits(cell[:i]) && (cell[i+1:] == "0" || cell[i+1:] == "00") {
		cell = cell[:i]
	}
	return Parse(role, cell)
}

var ruined = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^(\d([.,]\d+[Ee]\+?|[Ee]\+)\d+|\d{1,3}(,\d{3})+(\.0+)?|\d{1,2}-(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)|#+)$`)
})

// Readings returns what text may mean: what Parse made of it and, where an id
// in an event may just look like that, such as application|facility, the text as it is.
func Readings(role Role, text string, parsed ID) []ID {
	text = strings.TrimSpace(text)
	asIs := ID{Form: Bare, Value: text}
	switch {
	case parsed == asIs, parsed.Form == Name, strings.Contains(text, "^"):
		return []ID{parsed}
	case role == Patient && (parsed.Form == Identifier || event.ParseReference(text, "").ID != ""):
		return []ID{parsed} // events' patients are decoded from these forms too
	}
	return []ID{parsed, asIs}
}

// Clean undoes what copying and spreadsheets do to text: odd spaces and dashes,
// invisible marks, and the quotes that keep a number as text.
func Clean(text string) string {
	text = strings.TrimSpace(strings.Map(func(r rune) rune {
		switch {
		case unicode.IsSpace(r):
			return ' '
		case unicode.Is(unicode.Pd, r), r == '−':
			return '-'
		case r >= '０' && r <= '９':
			return '0' + r - '０'
		case unicode.IsControl(r), unicode.Is(unicode.Cf, r):
			return -1
		}
		return r
	}, text))
	for _, quotes := range [][2]string{{`="`, `"`}, {`"`, `"`}, {"“", "”"}, {"<", ">"}, {"'", "'"}, {"'", ""}} {
		inner, opens := strings.CutPrefix(text, quotes[0])
		inner, closes := strings.CutSuffix(inner, quotes[1])
		if opens && closes {
			return strings.TrimSpace(inner)
		}
	}
	return text
}

func fromCX(parts []cx.ID) []ID {
	ids := make([]ID, len(parts))
	for i, part := range parts {
		ids[i] = ID{Form: Identifier, Scope: part.System, Value: part.Value}
		if part.System == "" {
			ids[i].Form = Bare
		}
	}
	return ids
}

func parseOne(role Role, text string) (ID, error) {
	if name, ok := strings.CutPrefix(text, "name:"); ok && role == User {
		return ID{Form: Name, Value: event.Unescape(name)}, nil
	}
	if token, ok := searchedIdentifier(text); ok {
		text = token
	} else if decoded, err := url.PathUnescape(text); err == nil && strings.Contains(strings.ToUpper(text), "%7C") {
		text = decoded
	}
	if len(event.SplitEscaped(text, '|')) > 1 {
		token := event.ParseToken(text)
		id := ID{Form: Identifier, Scope: strings.TrimSpace(token.System), Value: strings.TrimSpace(token.Value)}
		if cx.IsOID(id.Scope) {
			id.Scope = codesystem.OIDPrefix + id.Scope
		}
		return id, nil
	}
	if strings.HasSuffix(strings.ToLower("/"+text), "/patient/") {
		return ID{}, ErrEmpty
	}
	r := parseReference(text)
	switch {
	case r.ID == "":
		return ID{Form: Bare, Value: text}, nil
	case role == Patient && r.Type != "Patient" && isResourceType(r.Type):
		return ID{}, ErrNotPatient
	case r.Base == "" && !isResourceType(r.Type):
		return ID{Form: Bare, Value: text}, nil // a record number such as AB/123
	}
	return ID{Reference, r.Type, r.Base, r.ID}, nil
}

// searchedIdentifier reads a conditional reference or a search's address: Patient?identifier=system|value.
func searchedIdentifier(text string) (string, bool) {
	_, query, ok := strings.Cut(text, "?identifier=")
	if !ok {
		return "", false
	}
	token, _, _ := strings.Cut(query, "&")
	if decoded, err := url.PathUnescape(token); err == nil {
		token = decoded
	}
	return token, true
}

// peopleTypes are the resource types that may be typed in any case.
var peopleTypes = []string{"Patient", "Practitioner", "PractitionerRole", "RelatedPerson", "Person", "Device", "Organization", "Location"}

// parseReference also takes a type in any case, and an address as a browser shows it.
func parseReference(text string) event.Reference {
	if end := strings.IndexAny(text, "?#"); end >= 0 {
		text = text[:end]
	}
	segments := strings.Split(strings.Trim(text, "/"), "/")
	if last := len(segments) - 1; last >= 2 && (segments[last] == "_history" || strings.HasPrefix(segments[last], "$")) {
		segments = segments[:last]
	}
	if last := len(segments) - 1; last >= 3 && strings.EqualFold(segments[last-1], "_history") {
		segments = segments[:last-1]
	}
	if at := len(segments) - 2; at >= 0 {
		if known := slices.IndexFunc(peopleTypes, func(name string) bool { return strings.EqualFold(name, segments[at]) }); known >= 0 {
			segments[at] = peopleTypes[known]
		}
	}
	return event.ParseReference(strings.Join(segments, "/"), "")
}

func isResourceType(name string) bool {
	return slices.ContainsFunc([]fhir.Version{fhir.R4, fhir.R5, fhir.STU3}, func(v fhir.Version) bool {
		t := v.Type(name)
		return t != nil && t.Kind == fhir.Resource
	})
}

func isDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

// IsPlaceholder reports whether a value is what people write when they have none, such as TBC or 000-00-0000.
func IsPlaceholder(value string) bool {
	word := strings.Join(Words(value), "")
	const shortestFiller = 6
	if len(word) >= shortestFiller && strings.Contains("09x", word[:1]) && strings.Trim(word, word[:1]) == "" {
		return true
	}
	return slices.Contains([]string{
		"", "na", "nk", "none", "null", "nil", "unknown", "unk", "undefined", "empty", "tbc", "tbd", "tba",
		"notknown", "notgiven", "notstated", "notrecorded", "notavailable", "notapplicable", "notprovided", "pending", "unbekannt", "inconnu",
	}, word)
}
