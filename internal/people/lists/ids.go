package lists

import (
	"errors"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/base/sheet"
	"github.com/auditkeep/auditkeep/internal/event/identity"
)

const maxIDSize = 512

var (
	errFormula  = errors.New("a formula has failed here: enter the id as text")
	errTooLong  = errors.New("this is too long for an id")
	errTwoLines = errors.New("a quote is not closed")
)

// idsIn reads a cell of ids, with ; or a comma between them. It leaves out placeholders. A bare value gets the system.
func idsIn(role identity.Role, cell sheet.Cell, system string) (ids []identity.ID, err error) {
	switch {
	case cell.Type == sheet.Date, cell.Type == sheet.Rounded:
		return nil, identity.ErrRuined
	case slices.Contains([]string{"#REF!", "#VALUE!", "#NAME?", "#NUM!", "#DIV/0!", "#NULL!", "#SPILL!"}, cell.Text):
		return nil, errFormula
	}
	for part := range strings.FieldsFuncSeq(cell.Text, func(r rune) bool { return r == ';' || r == '\n' }) {
		texts, err := splitAtCommas(role, part)
		if err != nil {
			return nil, err
		}
		for _, text := range texts {
			found, err := idIn(role, text, system)
			if err != nil {
				return nil, err
			}
			ids = append(ids, found...)
		}
	}
	return ids, nil
}

// splitAtCommas does not split a number such as 7,00 or 1,234,567, nor a distinguished name.
func splitAtCommas(role identity.Role, text string) ([]string, error) {
	if !strings.Contains(text, ",") || strings.Contains(text, "=") {
		return []string{text}, nil
	}
	whole, err := identity.ParseCell(role, text)
	if errors.Is(err, identity.ErrRuined) {
		return nil, err
	}
	if len(whole) == 1 && whole[0].Form == identity.Bare && isDigits(whole[0].Value) {
		return []string{text}, nil
	}
	return strings.Split(text, ","), nil
}

func idIn(role identity.Role, text, system string) ([]identity.ID, error) {
	if len(text) > maxIDSize {
		return nil, errTooLong
	}
	ids, err := identity.ParseCell(role, strings.Join(strings.Fields(text), " "))
	if errors.Is(err, identity.ErrEmpty) {
		return nil, nil
	}
	ids = slices.DeleteFunc(ids, func(id identity.ID) bool {
		mayBeLogin := role == identity.User && has("nk nil unk", id.Value)
		return id.Form != identity.Reference && identity.IsPlaceholder(id.Value) && !mayBeLogin
	})
	for i, id := range ids {
		if id.Form == identity.Bare && system != "" {
			ids[i] = identity.ID{Form: identity.Identifier, Scope: scopeOf(system), Value: id.Value}
		}
	}
	return ids, err
}

// scopeOf spells a system as identity does.
func scopeOf(system string) string {
	system = strings.TrimSuffix(system, "|")
	if system == "" {
		return ""
	}
	ids, err := identity.Parse(identity.Patient, system+"|1")
	if err != nil {
		return system
	}
	return ids[0].Scope
}

func isDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

// looksLikeName is true of several words with nothing of an id in them.
func looksLikeName(text string) bool {
	return strings.Contains(text, " ") && !strings.ContainsAny(text, `0123456789=@|/\^;`) && !identity.IsPlaceholder(text)
}
