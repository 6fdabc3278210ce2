package lists

import (
	"strings"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
)

func nameIn(r row) people.Name {
	name := people.Name{Given: strings.TrimSpace(r.text(givenName) + " " + r.text(middleName)), Family: r.text(familyName)}
	if identity.IsPlaceholder(name.Given) && identity.IsPlaceholder(name.Family) {
		name = people.Name{}
	}
	if whole := r.text(fullName); whole != "" && (name.Given == "" || name.Family == "") {
		if name.Family != "" && !identity.WholeWord.All(identity.Words(name.Family), identity.Words(whole)) {
			return people.Name{Given: whole, Family: name.Family} // "Name" beside "Surname"
		}
		return wholeName(whole)
	}
	return name
}

// wholeName splits "Smith, Ann" and HL7's SMITH^ANN, but not "Ann Smith, RN".
func wholeName(text string) people.Name {
	text = strings.Join(strings.Fields(text), " ")
	family, given, ok := strings.Cut(text, "^")
	if !ok {
		family, given, ok = strings.Cut(text, ",")
	}
	words := identity.NameWords(given)
	if !ok || len(words) == 0 || strings.Contains(family, " ") && has("jr sr ii iii np pa do lpn", words[0]) {
		return people.Name{Text: text}
	}
	return people.Name{Given: strings.Join(strings.Fields(strings.ReplaceAll(given, "^", " ")), " "), Family: strings.TrimSpace(family)}
}

// streetIn joins an address's lines. A house's number goes with the street beside it, and a flat's is marked as one.
func streetIn(r row) string {
	var text string
	afterNumber := false
	for i, c := range r.columns {
		line := r.Cell(i).Text
		if c.meaning != street || identity.IsPlaceholder(line) {
			continue
		}
		if has("flat apt apartment", c.word) && !strings.Contains(line, " ") {
			line = "Flat " + line
		}
		isNumber := !strings.Contains(line, " ") && isDigits(line[:1])
		switch {
		case text == "":
		case isNumber, afterNumber:
			text += " "
		default:
			text += ", "
		}
		afterNumber = isNumber && text == ""
		text += line
	}
	return text
}
