package mend

import (
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// spread lists the values for a slot. A concept that stands where a Coding belongs gives its codings.
func (m *mender) spread(s slot, v *value) []*value {
	items := v.list()
	if s.typ.Name != "Coding" {
		return items
	}
	var codings []*value
	for _, item := range items {
		if item.get("coding").isEmpty() {
			codings = append(codings, item)
			continue
		}
		m.misfit += costOfReshaping
		for _, each := range item.members {
			if each.name == "coding" {
				codings = append(codings, each.value.list()...)
			}
		}
	}
	return codings
}

// plainTextGoesTo names, for each type, the member that a bare string stands for.
var plainTextGoesTo = map[string]string{
	"Identifier":               "value",
	"HumanName":                "text",
	"Address":                  "text",
	"Period":                   "start",
	"CodeableReference":        "reference",
	"AuditEvent.agent":         "who",
	"AuditEvent.agent.network": "address",
	"AuditEvent.source":        "observer",
	"AuditEvent.entity":        "what",
}

// reshape returns the object that a value stands for in a complex type, or nil.
func (m *mender) reshape(t *fhir.Type, v *value) *value {
	if t.Name == "Reference" && v.textOf("id") != "" && isResourceName(v.textOf("resourceType")) && v.get("reference") == nil {
		literal := member{"reference", textValue(v.textOf("resourceType") + "/" + v.textOf("id"))}
		return object(append(v.without("resourceType", "id").members, literal)...)
	}
	text := strings.TrimSpace(v.text)
	if text == "" {
		return v
	}
	m.misfit += costOfReshaping
	shaped := fromText(t, text)
	if shaped != nil {
		shaped.members = append(shaped.members, v.members...)
	}
	return shaped
}

func fromText(t *fhir.Type, text string) *value {
	one := func(name string) *value { return object(member{name, textValue(text)}) }
	hasSpace := strings.ContainsAny(text, " \t\r\n")
	switch t.Name {
	case "Coding":
		if system, code, ok := strings.Cut(text, "|"); ok {
			return coding(system, code)
		}
		return one("code")
	case "CodeableConcept":
		if hasSpace {
			return one("text")
		}
		return one("coding")
	case "Reference":
		switch {
		case hasSpace:
			return one("display")
		case strings.Contains(text, "/") && !strings.ContainsAny(text, "|^"), strings.HasPrefix(text, "#"), strings.HasPrefix(text, "urn:uuid:"):
			return one("reference")
		}
		return one("identifier")
	case "AuditEvent.outcome":
		if code := outcomeCode(text); code != "" {
			return object(member{"code", coding(codesystem.Outcome, code)})
		}
		return one("code")
	}
	if name, ok := plainTextGoesTo[t.Name]; ok {
		return one(name)
	}
	return nil
}

func coding(system, code string) *value {
	return object(member{"system", textValue(system)}, member{"code", textValue(code)})
}

// mainText returns the text that an object stands for where a primitive belongs, or "".
func mainText(v *value) string {
	for _, name := range []string{"value", "$date", "code", "coding", "reference", "address", "text", "display", "name"} {
		for _, item := range v.get(name).list() {
			if item.text != "" {
				return item.text
			}
			if text := mainText(item); text != "" {
				return text
			}
		}
	}
	return ""
}
