package roster

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Parse reads a roster in CSV, as a spreadsheet saves it. Errors and warnings name lines and columns, and no person.
func Parse(data []byte) (r *Roster, warnings []string, err error) {
	text, warnings, err := toText(data)
	if err != nil {
		return nil, nil, err
	}
	s, err := openSheet(text)
	if err != nil {
		return nil, warnings, err
	}
	for i, c := range s.columns {
		if heading := strings.TrimSpace(s.header[i]); c == unknown && heading != "" {
			warnings = append(warnings, fmt.Sprintf("the column %q is not used", heading))
		}
	}
	b := &builder{
		roster: &Roster{}, users: map[string]*Person{}, patients: map[string]*Person{},
		byKind: slices.Contains(s.columns, idColumn) && !slices.Contains(s.columns, userColumn),
	}
	if err := s.each(b.add); err != nil {
		return nil, warnings, err
	}
	b.finish()
	if b.roster.StaffCount == 0 {
		return nil, warnings, errors.New("it lists no member of staff")
	}
	if b.roster.PatientCount == 0 {
		warnings = append(warnings, "it lists no patient, so self-, family- and coworker-access can find nothing")
	}
	return b.roster, warnings, nil
}

type builder struct {
	roster *Roster
	// byKind is set if each row has one id, and says whether it is a user's or a patient's.
	byKind          bool
	users, patients map[string]*Person
	people          []*Person
	// ties are resolved last, since a relative's own row may come later.
	ties []tie
}

type tie struct {
	of       *Person
	patients []string
	relation Relation
}

func (b *builder) add(r *row) error {
	users := r.cells[userColumn]
	patients := r.cells[patientColumn]
	if ids := r.cells[idColumn]; b.byKind && len(ids) > 0 {
		switch kind := r.text(kindColumn); {
		case columnOf(kind) == userColumn:
			users = ids
		case columnOf(kind) == patientColumn:
			patients = append(patients, ids...)
		case kind != "":
			return fmt.Errorf("line %d: the type must be staff or patient", r.line)
		}
	}
	relation := relationNamed(r.text(relationColumn))
	var related []string
	if relation != Self && len(users) > 0 {
		related = patients
		patients = nil
	}
	if len(users)+len(patients) == 0 {
		return nil
	}
	p, err := b.person(users, patients)
	if err != nil {
		return fmt.Errorf("line %d: %w", r.line, err)
	}
	p.describe(r)
	b.ties = append(b.ties, tie{p, r.cells[relativesColumn], Family}, tie{p, related, relation})
	return nil
}

func relationNamed(name string) Relation {
	switch squeeze(name) {
	case "", "self", "own", "me", "same", "employee":
		return Self
	case "coworker", "colleague", "manager", "supervisor":
		return SameDepartment
	}
	return Family
}

// person returns the one person who has any of the ids, and gives them the rest.
func (b *builder) person(users, patients []string) (*Person, error) {
	var p *Person
	for i, id := range slices.Concat(users, patients) {
		known := b.patients[fold(id)]
		if i < len(users) {
			known = b.users[fold(id)]
		}
		p = cmp.Or(p, known)
		if known != nil && known != p {
			return nil, errors.New("its ids belong to two different people on earlier lines")
		}
	}
	if p != nil && p.staff && len(users) > 0 && !slices.ContainsFunc(users, func(id string) bool { return b.users[fold(id)] == p }) {
		return nil, errors.New("this patient id is already another member of staff's: put one person's user ids in one cell, with ; between them")
	}
	if p == nil {
		p = &Person{ID: slices.Concat(users, patients)[0]}
		b.people = append(b.people, p)
	}
	p.staff, p.patient = p.staff || len(users) > 0, p.patient || len(patients) > 0
	list(p, users, b.users, &b.roster.users)
	list(p, patients, b.patients, &b.roster.patients)
	return p, nil
}

func list(p *Person, ids []string, known map[string]*Person, index *Index[*Person]) {
	for _, id := range ids {
		if known[fold(id)] == nil {
			known[fold(id)] = p
			index.Add(id, p)
		}
	}
}

func (p *Person) describe(r *row) {
	p.Role, p.Department = cmp.Or(p.Role, r.text(roleColumn)), cmp.Or(p.Department, r.text(departmentColumn))
	for _, id := range r.cells[householdColumn] {
		p.addHome("household " + fold(id))
	}
	if address := squeeze(r.text(addressColumn)); address != "" {
		p.addHome("address " + address + " " + fold(squeeze(r.text(postcodeColumn))))
	}
	name := squeeze(cmp.Or(r.text(nameColumn), r.text(givenColumn)+r.text(surnameColumn)))
	if birth := squeeze(r.text(birthColumn)); name != "" && birth != "" {
		p.born = name + " " + birth
	}
}

func (p *Person) addHome(home string) {
	if !slices.Contains(p.homes, home) {
		p.homes = append(p.homes, home)
	}
}

func (b *builder) finish() {
	for _, t := range b.ties {
		for _, id := range t.patients {
			relative, _ := b.person(nil, []string{id}) // one id is one person's
			if t.of.relations == nil {
				t.of.relations = map[*Person]Relation{}
			}
			t.of.relations[relative] = max(t.of.relations[relative], t.relation)
		}
	}
	staffByBirth := map[string]*Person{}
	for _, p := range b.people {
		if p.staff {
			b.roster.StaffCount++
			staffByBirth[p.born] = p
		}
	}
	for _, p := range b.people {
		if p.patient {
			b.roster.PatientCount++
		}
		if !p.staff && p.born != "" {
			p.alias = staffByBirth[p.born]
		}
	}
}
