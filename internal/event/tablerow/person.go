package tablerow

import (
	"cmp"
	"errors"
	"regexp"
	"strings"
	"sync"
	"unicode"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// person is a user or a patient. Either part may be empty.
type person struct {
	id   identity.ID
	name string
}

func (p person) isNobody() bool { return p.id.Value == "" && p.name == "" }

func (p person) setIn(reference *fhir.Node) {
	if p.id.Form == identity.Reference {
		reference.Set("reference", p.id.String())
		return
	}
	if p.id.Value != "" {
		reference.Add("identifier").Set("system", p.id.Scope).Set("value", p.id.Value)
	}
}

// nameWithID matches "Smith, Ann [1234]" and "Ann Smith (asmith)".
var nameWithID = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^(\pL.*[ ,].*\S) ?[\[(]([^\s()\[\]]+)[\])]$`) })

// patients returns the row's patients. A search or a list may have several in one cell.
func (r *Row) patients() (patients []person, err error) {
	cells := severalIDs(r.meant(Patient))
	name := ""
	if cells == nil {
		cells = []string{r.text(Patient)}
		name = r.text(PatientName)
	}
	for _, cell := range cells {
		p, cellErr := r.person(identity.Patient, Patient, cell, name)
		err = cmp.Or(err, cellErr)
		if !p.isNobody() {
			patients = append(patients, p)
		}
	}
	return patients, err
}

// severalIDs splits "P1;P2" and "P1, P2". It returns nil for one id, and for "7,00" or "Lee, Ann".
func severalIDs(cell string) []string {
	separator := ";"
	if !strings.Contains(cell, separator) {
		separator = ","
	}
	if !strings.Contains(cell, separator) {
		return nil
	}
	if ids, err := identity.ParseCell(identity.Patient, cell); separator == "," && (err != nil || !strings.Contains(ids[0].String(), ",")) {
		return nil
	}
	var parts []string
	for part := range strings.SplitSeq(strings.TrimSuffix(cell, separator), separator) {
		if !strings.ContainsAny(part, "0123456789") || separator == "," && strings.ContainsAny(part, "([=") {
			return nil
		}
		parts = append(parts, short(part))
	}
	return parts
}

func (r *Row) person(role identity.Role, idField Field, cell, name string) (person, error) {
	value := identity.Clean(cell)
	p := person{name: name}
	var m []string
	if text := cmp.Or(value, p.name); strings.ContainsAny(text, "([") {
		m = nameWithID().FindStringSubmatch(text)
	}
	switch hasDigit := strings.ContainsAny(value, "0123456789"); {
	case m != nil && (strings.ContainsAny(m[2], "0123456789") || m[2] != strings.ToUpper(m[2])): // but not "Ann Smith (RN)"
		p.name = m[1]
		value = m[2]
	case strings.Contains(value, " ") && !hasDigit && role == identity.Patient:
		p.name = cmp.Or(p.name, value)
		return p, nil
	case strings.Contains(value, " ") && !hasDigit:
		p.name = cmp.Or(p.name, value)
	}
	if value == "" || value == "0" && role == identity.Patient {
		return p, nil
	}
	asWritten := identity.ID{Scope: plain(r.Systems[idField]), Value: short(value)}
	if !strings.ContainsFunc(value, func(c rune) bool { return !unicode.IsLetter(c) && !unicode.IsDigit(c) }) {
		p.id = asWritten
		return p, nil
	}
	ids, err := identity.ParseCell(role, value)
	if errors.Is(err, identity.ErrRuined) {
		return p, r.faultIn(idField, err)
	}
	p.id = asWritten
	if len(ids) == 1 && !strings.Contains(ids[0].Scope, " ") && (ids[0].Form == identity.Reference || ids[0].Form == identity.Identifier && ids[0].Scope != "") {
		p.id = ids[0]
	}
	return p, nil
}
