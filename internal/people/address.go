package people

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/auditkeep/auditkeep/internal/event/identity"
)

// SameHome reports whether two addresses are one dwelling, however they are spelt. A placeholder, a town or a
// whole street is nobody's home. A town or postcode that only one side has is ignored, and a flat number is not.
func (a Address) SameHome(other Address) bool {
	first := a.home()
	if first.street == "" {
		return false
	}
	second := other.home()
	switch {
	case second.street == "", first.flat != second.flat, !slices.Equal(first.numbers, second.numbers):
		return false
	case differ(first.postcode, second.postcode), differ(first.building, second.building):
		return false
	case first.street != second.street:
		return first.runsOnFrom(second) || second.runsOnFrom(first)
	case first.postcode != "" && second.postcode != "":
		return true
	}
	return identity.WholeWord.All(first.place, second.place) || identity.WholeWord.All(second.place, first.place)
}

func differ(a, b string) bool { return a != b && a != "" && b != "" }

// home is an address in one spelling. One without a street is no home.
type home struct {
	flat, building, street, postcode string
	// numbers has the house's number, and any others, such as a floor's.
	numbers []string
	// place has the words after the street, such as the town's.
	place []string
}

// runsOnFrom reports whether h's street is another's with its town after it, for want of a comma.
func (h home) runsOnFrom(other home) bool {
	rest, ok := strings.CutPrefix(h.street, other.street)
	return ok && slices.ContainsFunc([]home{h, other}, func(side home) bool {
		place := strings.Join(side.place, "")
		return place != "" && (place == rest || len(rest) > 2 && strings.HasPrefix(place, rest) || strings.HasPrefix(rest, place))
	})
}

// addressPatterns apply to text without case and accents.
type addressPatterns struct{ flat, flatFirst, flatLast, postcode, district, word *regexp.Regexp }

var patterns = sync.OnceValue(func() addressPatterns {
	const flat = `(?:flat|flt|apartment|appartement|appt|apt|app|unit|suite|ste|room|rm|wohnung|whg|top)`
	return addressPatterns{
		flat:      regexp.MustCompile(`(?:\b` + flat + `(?:[ .#:]+(?:n[or]\b[ .]*)?([a-z]?-?\d+(?:[-/.]\d+)?(?: ?[a-z])?|[a-z])|(\d+[a-z]?))|\b #\s*(\w+))\b`),
		flatFirst: regexp.MustCompile(`^(\d+[a-z]?) ?/ ?(\d)`),
		flatLast:  regexp.MustCompile(`(\d[a-z]?) ?/ ?(\d+[a-z]?)\b`),
		// British, Canadian, Dutch, five digits, and four at the start of a line.
		postcode: regexp.MustCompile(`\b([a-z]{1,2}\d[a-z\d]? ?\d[a-z]{2}|[a-z]\d[a-z] ?\d[a-z]\d)\b|, ?(\d{4}(?: ?[a-z]{2})?)(?: \pL+$|,|$)|[ ,](\d{5})(?:-\d{4})?(?:[ ,]+[^\d,]*)?$`),
		district: regexp.MustCompile(`^\pL+[ ,]+[a-z]{1,2}\d[a-z\d]?$`),
		word:     regexp.MustCompile(`\d+\pL*|[\pL\pM]+`),
	}
})

var addressPunctuation = strings.NewReplacer("\n", ",", ";", ",", "'", "", "n°", " ")

func (a Address) home() (h home) {
	text := addressPunctuation.Replace(strings.TrimSpace(string(identity.AppendFolded(nil, a.Street))))
	if saysNoHome(text) {
		return home{}
	}
	text = h.takeFlat(text)
	text = h.takePostcode(text, a.Postcode)
	if strings.HasPrefix(h.postcode, "zz99") || patterns().district.MatchString(text) {
		return home{}
	}
	var lines []addressLine
	for line := range strings.SplitSeq(text, ",") {
		parsed := parseLine(line)
		h.numbers = append(h.numbers, parsed.numbers...)
		if len(parsed.words) > 0 {
			lines = append(lines, parsed)
		}
	}
	var town []string
	if !identity.IsPlaceholder(a.Town) {
		town = parseLine(string(identity.AppendFolded(nil, a.Town))).words
	}
	if len(lines) == 0 || slices.Equal(lines[0].words, town) || !h.isDwelling(lines) {
		return home{}
	}
	street := max(0, slices.IndexFunc(lines, func(line addressLine) bool { return len(line.numbers) > 0 }))
	for _, line := range lines[:street] {
		h.building += strings.Join(line.words, "")
	}
	h.street = strings.Join(lines[street].words, "")
	for _, line := range lines[street+1:] {
		h.place = append(h.place, line.words...)
	}
	h.place = append(h.place, town...)
	return h
}

// takeFlat reads "Flat 2", "#2", Australia's "2/14 High St" and Austria's "Hauptstraße 14/2", and returns the rest.
func (h *home) takeFlat(text string) string {
	p := patterns()
	if m := p.flat.FindStringSubmatch(text); m != nil {
		h.flat = strings.ReplaceAll(cmp.Or(m[1], m[2], m[3]), " ", "")
		return strings.Replace(text, m[0], ",", 1)
	}
	if m := p.flatFirst.FindStringSubmatch(text); m != nil {
		h.flat = m[1]
		return strings.Replace(text, m[0], m[2], 1)
	}
	if m := p.flatLast.FindStringSubmatch(text); m != nil {
		h.flat = m[2]
		return strings.Replace(text, m[0], m[1], 1)
	}
	return text
}

// takePostcode prefers the one that was given apart, and returns the text without any.
func (h *home) takePostcode(text, given string) string {
	if identity.IsPlaceholder(given) {
		given = ""
	}
	m := patterns().postcode.FindStringSubmatch(text)
	// A long number is the house's if the address has no other.
	if m != nil && (m[1] != "" || strings.ContainsAny(strings.Replace(text, m[0], "", 1), digits)) {
		found := cmp.Or(m[1], m[2], m[3])
		given = cmp.Or(given, found)
		text = strings.Replace(text, m[0], strings.Replace(plusFour().ReplaceAllString(m[0], "$1"), found, ",", 1), 1)
	}
	h.postcode = identity.Fold(identity.Patient, plusFour().ReplaceAllString(given, "$1"))
	return text
}

// plusFour matches a ZIP code with its extension.
var plusFour = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`(\d{5})-?\d{4}\b`) })

const digits = "0123456789"

// isDwelling reports whether the lines name one house, by a number or by its name.
func (h *home) isDwelling(lines []addressLine) bool {
	const shortestPostcode = 4
	switch {
	case len(h.numbers) == 1 && len(h.numbers[0]) >= shortestPostcode:
		return slices.ContainsFunc(lines, addressLine.isStreet) || h.postcode != "" && h.postcode != strings.TrimLeft(h.numbers[0], "0") // not "75001 Paris"
	case len(h.numbers) > 0, h.flat != "":
		return true
	case slices.ContainsFunc(lines[0].words, func(word string) bool { return slices.Contains(houseWords, word) }):
		return len(lines[0].words) > 1
	}
	return !lines[0].isStreet() && slices.ContainsFunc(lines[1:], addressLine.isStreet)
}
