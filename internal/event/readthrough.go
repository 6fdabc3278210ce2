package event

import (
	"cmp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// The extensions of an agent that are read.
const (
	onBehalfOfURL = codesystem.CorePrefix + "StructureDefinition/auditevent-OnBehalfOf"
	dicomExtraURL = "urn:auditkeep:extension:dicom-extra"
)

func (r *reader) agentExtension(a *Agent, extension *fhir.Node) {
	switch extension.Text("url") {
	case onBehalfOfURL:
		r.onBehalfOf = cmp.Or(r.onBehalfOf, extension.Child("value"))
	case dicomExtraURL:
		// DICOM PS3.15 A.5.1 has 1 for a person.
		if extension.Extension("path").Text("value") == "@UserTypeCode" && extension.Extension("value").Text("value") == "1" {
			a.TypedAsPerson = true
		}
	}
}

// readThrough returns a person's agent with the id and name in their places, or nil if they are there already.
func (r *reader) readThrough(sent *Agent) *Agent {
	id := sent.firstID()
	inContained := strings.HasPrefix(sent.Who.Literal, "#")
	// IPF puts DICOM's UserID in the display, beside the name.
	inDisplay := id == "" && sent.Who.Literal == "" && sent.Who.Display != sent.Name && (sent.Name != "" || sent.AltID != "") && isLogin(sent.Who.Display)
	inURL := sent.Who.ID == "" && strings.IndexByte(id, '/') > 0
	inAssertion := strings.HasSuffix(id, ">") || strings.HasSuffix(sent.Name, ">")
	inAltID := sent.Name == "" && sent.Who.Display == "" && id != "" && isPersonName(sent.AltID)
	if !inContained && !inDisplay && !inURL && !inAssertion && !inAltID {
		return nil
	}
	if inURL {
		if target := ParseReference(id, r.base); isPersonType(target.Type) {
			a := *sent
			a.Who.setLiteral(id, r.base)
			return &a
		}
	}
	if sent.IsSystem() || sent.IsOrganisation() {
		return nil
	}
	a := *sent
	if inContained {
		r.readContained(&a)
	}
	if inDisplay {
		a.Who.Identifiers = []Identifier{{Value: a.Who.Display}}
		a.Who.Display = ""
	}
	if a.Name == "" && isPersonName(a.AltID) {
		a.Name = a.AltID
	}
	a.readAssertions()
	return &a
}

// isLogin reports whether text reads as an id, and not as a name or a word of one.
func isLogin(text string) bool {
	if _, _, isAssertion := splitAssertion(text); isAssertion {
		return true
	}
	return !strings.Contains(text, " ") && (strings.ContainsAny(text, `0123456789.@_\`) || text != "" && text[0] >= 'a' && text[0] <= 'z')
}

// readAssertions takes XUA's alias<user@issuer> apart, whether it stands as the id or as the name.
func (a *Agent) readAssertions() {
	for _, text := range []string{a.firstID(), a.Name} {
		alias, login, ok := splitAssertion(text)
		if !ok {
			continue
		}
		if text == a.Name {
			a.Name = ""
		}
		if isPersonName(alias) {
			a.Name = cmp.Or(a.Name, alias)
		}
		switch own := (Identifier{Value: login}); {
		case text == a.firstID():
			a.Who.Identifiers = slices.Concat([]Identifier{own}, a.Who.Identifiers)
		case login != a.firstID():
			a.Who.Identifiers = append(slices.Clip(a.Who.Identifiers), own)
		}
	}
}

// readContained gives an agent the name of its contained resource. Of a PractitionerRole it takes the practitioner, the role and the organisation.
func (r *reader) readContained(a *Agent) {
	resource := r.containedAt(a.Who.Literal)
	if resource == nil {
		return
	}
	if resource.Type.Name == "PractitionerRole" {
		for _, code := range resource.All("code") {
			a.Roles = withNew(a.Roles, r.codings(nil, code))
		}
		organisation := resource.Child("organization")
		a.Organisation = cmp.Or(organisation.Text("display"), r.containedAt(organisation.Text("reference")).Text("name"))
		practitioner := resource.Child("practitioner")
		if practitioner == nil {
			return
		}
		role := Agent{Who: a.Who}
		a.Who = Reference{}
		r.reference(&a.Who, practitioner)
		a.Who.Type = cmp.Or(a.Who.Type, "Practitioner")
		a.absorb(&role)
		resource = r.containedAt(a.Who.Literal)
	}
	a.Name = cmp.Or(a.Name, humanName(resource.Child("name")))
}

// containedAt returns the resource that a reference to #id stands for, or nil.
func (r *reader) containedAt(literal string) *fhir.Node {
	if id, ok := strings.CutPrefix(literal, "#"); ok && r.containedTargets()[id] != nil {
		return r.contained[id].resource
	}
	return nil
}

func humanName(name *fhir.Node) string {
	var words []string
	for _, part := range slices.Concat(name.All("given"), name.All("family")) {
		words = append(words, part.Value)
	}
	return cmp.Or(name.Text("text"), strings.Join(words, " "))
}
