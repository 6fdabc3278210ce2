package describe

import (
	"cmp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/atna/cx"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// The words for those who cannot be named.
const (
	// OtherPatient does not say "another": it may be the same person under a name that was not asked for.
	OtherPatient = "A patient (identity withheld)"
	thePatient   = "The patient"
)

// setParties says who acted, in what role, for whom and with which system.
func (d *Description) setParties(s *event.Summary, v *PatientView) {
	d.Source = cmp.Or(s.Source.Name, systemName(v.Text(s.Source.Observer.Label())), systemName(v.Text(s.Source.Site)))
	actor := s.Actor()
	user := s.User()
	if actor == nil {
		actor = loneAgent(s)
	}
	if actor != nil && v.withholds(actor) {
		// Their device, address and place could identify them too.
		d.Who = OtherPatient
		d.IsPerson = true
		if client := s.Client(); client != nil && client.Key() == s.Source.Observer.Key() {
			d.Source = ""
		}
		return
	}
	client := v.agentName(s.Client())
	d.System, d.Address = cmp.Or(client, d.Source), v.address(s.Address())
	name := cmp.Or(v.agentName(actor), client)
	if name == "" && d.Address == "" && actor != nil {
		name = systemByOID(actor, v)
	}
	d.Who = subjectOf(name, actor != nil && actor.IsSystem(), d.Address)
	d.OnlyReported = client == "" || isAddress(client) || d.Who == client
	if d.OnlyReported {
		d.System = cmp.Or(d.Source, client)
	}
	d.Organisation = organisationOf(s, v)
	if actor != nil {
		d.Role = roleOf(actor, v)
		if v == nil || !isEndpoint(&actor.Who) {
			d.User = v.key(actor)
		}
	}
	if d.Organisation == d.Who {
		d.Organisation = ""
	}
	if user != nil {
		d.IsPerson = true
		d.UserIDs = idsOf(user)
	}
	if user != nil && !user.ActsAsPatient() {
		d.Actor = mentionOf(user)
	}
	d.ownRecord = v == nil && s.ActsOnOwnRecord()
	d.setResponsible(s, v)
}

// loneAgent returns an event's only agent, who must then be the one who acted.
func loneAgent(s *event.Summary) *event.Agent {
	if len(s.SentAgents()) == 1 {
		return &s.Agents[0]
	}
	return nil
}

// withholds reports whether an agent is another patient, by type, role, name or id.
func (v *PatientView) withholds(a *event.Agent) bool {
	if !v.shared() || v.isOwn(a) {
		return false
	}
	// Ids of different types may be equal by chance: Practitioner/1 is not Patient/1.
	if v.isOtherPatient(a) || a.Who.ID != "" && a.Who.Type != "RelatedPerson" && a.Who.Type != "Person" || a.IsSystem() {
		return v.isOtherPatient(a)
	}
	return a.Label() != "" && v.Text(a.Label()) == "" || a.Key() != "" && v.Text(a.Key()) == ""
}

func (v *PatientView) agentName(a *event.Agent) string {
	switch {
	case a == nil:
		return ""
	case v.isOwn(a):
		return thePatient
	case v.withholds(a):
		return OtherPatient
	}
	label := v.Text(a.Label())
	if label == "" && a.Who.ID != "" && !a.IsSystem() {
		label = Plain(a.Who.Type + "/" + a.Who.ID)
	}
	switch {
	case a.IsSystem(), strings.Contains(label, "://"), strings.HasPrefix(label, "/"):
		return systemName(label)
	case isPlaceholder(label):
		return ""
	}
	return personName(label)
}

// key keeps a Type/id, whose id may by chance be that of another patient.
func (v *PatientView) key(a *event.Agent) string {
	if a.Who.ID != "" {
		return Plain(a.Key())
	}
	return v.Text(a.Key())
}

func (v *PatientView) address(address string) string {
	address = v.Text(address)
	if strings.Contains(address, "/") {
		return systemName(address)
	}
	return address
}

// isEndpoint reports whether an agent is identified by the URL or path of its request.
func isEndpoint(who *event.Reference) bool {
	return who.ID == "" && slices.ContainsFunc(who.Identifiers, func(id event.Identifier) bool {
		return strings.Contains(id.Value, "://") || strings.HasPrefix(id.Value, "/")
	})
}

func roleOf(a *event.Agent, v *PatientView) string {
	var roles, bare Phrases
	// BALP puts an agent's part in the exchange in its type, but some senders put a profession there.
	professions := slices.DeleteFunc(slices.Clone(a.Types), func(c event.Coding) bool { return c.System != codesystem.SNOMED })
	for _, c := range slices.Concat(a.Roles, professions) {
		if words, known := roleWords(c); known {
			roles.Add(words)
		} else if isBareCode(c) {
			bare.Add(codeWords(c, v))
		} else if c.Code != "" || len(roles.List) == 0 {
			roles.Add(codeWords(c, v))
		}
	}
	switch {
	case v.isOwn(a) && roles.String() == "patient":
		return "" // they are called that already
	case len(roles.List) > 0:
		return roles.String()
	case len(bare.List) > 0 || v.isOwn(a):
		return bare.String()
	case a.Who.Type == "Patient" && a.Label() != a.Who.Type+"/"+a.Who.ID:
		return "patient"
	case a.Who.Type == "RelatedPerson":
		return "relative or carer"
	}
	return ""
}

// isBareCode reports whether a code has no display and is no word itself, so that any text beside it says more.
func isBareCode(c event.Coding) bool {
	return c.Display == "" && (strings.ContainsAny(c.Code, "0123456789") || strings.ToUpper(c.Code) == c.Code)
}

// codeWords gives a code that we do not know in the sender's words, or else as it is.
func codeWords(c event.Coding, v *PatientView) string {
	if c.Display == "" && strings.ToLower(c.Code) == c.Code {
		return strings.NewReplacer("-", " ", "_", " ").Replace(v.Text(c.Code))
	}
	return lowered(v.Text(c.Label()))
}

// organisationOf prefers the organisation that asked to one that only holds the record.
func organisationOf(s *event.Summary, v *PatientView) (name string) {
	if user := s.User(); user != nil && user.Organisation != "" {
		return v.Text(user.Organisation)
	}
	for i := range s.Agents {
		a := &s.Agents[i]
		if !a.IsOrganisation() {
			continue
		}
		if a.Requestor {
			return v.agentName(a)
		} else if name == "" && (!s.IsDisclosure() || !a.IsRecipient()) {
			name = v.agentName(a)
		}
	}
	return name
}

// setResponsible says on whose behalf the user acted.
func (d *Description) setResponsible(s *event.Summary, v *PatientView) {
	responsible := s.Responsible()
	if responsible == nil {
		return
	}
	isSubject := v != nil && v.isThePatient(&responsible.Who)
	if v == nil && responsible.Name == "" && len(s.Patients) == 1 {
		isSubject = s.Patients[0].Key() == responsible.Key()
	}
	switch name := v.agentName(responsible); {
	case name == thePatient, isSubject:
		d.OnBehalfOf = "the patient"
	case name == OtherPatient:
		d.OnBehalfOf = "a patient (identity withheld)"
	default:
		d.OnBehalfOf = name
		if !responsible.ActsAsPatient() {
			d.Responsible = mentionOf(responsible)
		}
	}
}

func mentionOf(a *event.Agent) identity.Mention {
	return identity.Mention{IDs: identity.OfAgent(a), Name: cmp.Or(a.Name, a.Who.Display)}.Clone()
}

// systemByOID names a system of which the event gives nothing but an OID, as exchanges do.
func systemByOID(a *event.Agent, v *PatientView) string {
	if oid := strings.TrimPrefix(v.Text(a.Label()), codesystem.OIDPrefix); cx.IsOID(oid) {
		return "System " + oid
	}
	return ""
}

// idsOf returns a person's ids without their systems, which two reporters may state differently.
func idsOf(a *event.Agent) []string {
	ids := AppendNew(AppendNew(nil, Plain(a.Who.ID)), Plain(a.AltID))
	for _, id := range a.Who.Identifiers[:min(len(a.Who.Identifiers), maxIDs)] {
		ids = AppendNew(ids, Plain(id.Value))
	}
	return ids
}
