package event

import (
	"cmp"
	"strings"
	"unicode"

	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// DICOM's roles for the systems that take part in an event.
const (
	roleApplication      = "110150"
	roleLauncher         = "110151"
	roleDestination      = "110152"
	roleSource           = "110153"
	roleDestinationMedia = "110154"
	roleSourceMedia      = "110155"
)

// pointOfCareKinds is the system of eHDSI's hospitals, pharmacies and practices.
const pointOfCareKinds = codesystem.OIDPrefix + "1.3.6.1.4.1.12559.11.10.1.3.2.2.2"

// traits is the set of things that an agent's codes say it is.
type traits uint16

const (
	isHuman traits = 1 << iota
	// isUserRole is a part in an exchange that mostly people have.
	isUserRole
	isMachine
	// isEndpoint is DICOM's source or destination, which some senders also give to the person there.
	isEndpoint
	// isProcessor is a role that mostly programs have.
	isProcessor
	isOrganisation
	isAssistant
	// isRepresentative is one who acts for a patient.
	isRepresentative
	isResponsible
	isPatientRole
)

func (a *Agent) traits() traits {
	t := traitsIf(a.TypedAsPerson, isHuman)
	switch a.Who.Type {
	case "":
	case "Device":
		t |= isMachine
	case "Organization", "CareTeam":
		t |= isOrganisation
	case "Patient":
		t |= isHuman | isPatientRole
	case "Practitioner", "PractitionerRole", "RelatedPerson", "Person":
		t |= isHuman
	}
	for i := range a.Types {
		t |= traitsOfRole(&a.Types[i])
	}
	for i := range a.Roles {
		t |= traitsOfRole(&a.Roles[i])
	}
	for i := range a.Who.Identifiers {
		if types := a.Who.Identifiers[i].Types; types != nil {
			t |= traitsOfID(types)
		}
	}
	if t&isEndpoint != 0 && t&isMachine == 0 && a.Requestor && a.hasPersonalLogin() {
		t |= isHuman
	}
	return t
}

func traitsOfRole(c *Coding) traits {
	switch c.Code {
	case roleSource, roleDestination:
		return traitsIf(c.isIn(codesystem.DICOM), isEndpoint)
	case roleApplication, roleDestinationMedia, roleSourceMedia:
		return traitsIf(c.isIn(codesystem.DICOM), isMachine)
	case roleLauncher:
		return traitsIf(c.isIn(codesystem.DICOM), isUserRole)
	case "IRCP", "AUT", "INF", "CST":
		return traitsIf(c.isIn(codesystem.Participation), isUserRole)
	case "UserOauthAgent", "UserSamlAgent":
		return traitsIf(c.isIn(codesystem.UserAgentTypes), isUserRole)
	case "humanuser":
		return isHuman
	case "dataprocessor", "datacollector", "authserver":
		return isProcessor
	case "PAT", "116154003", "121025":
		return isPatientRole
	case "ASS", "TCU":
		return isAssistant
	case "REP", "DELEGATEE", "CAREGIVER", "GUARD", "POWATT":
		return isRepresentative
	case "RESP", "DELEGATOR":
		return isResponsible
	case "homeCommunityId", "GRP":
		return isOrganisation
	}
	if c.System == pointOfCareKinds {
		return isOrganisation
	}
	return traitsOfWord(c.Code) | traitsOfWord(c.Display)
}

// roleWords are plain words that senders use as codes or displays.
var roleWords = [...]struct {
	word   string
	traits traits
}{
	{"patient", isPatientRole},
	{"assistant", isAssistant}, {"delegate", isAssistant}, {"proxy user", isRepresentative}, {"representative", isRepresentative},
	{"responsible", isResponsible}, {"responsible party", isResponsible}, {"supervisor", isResponsible}, {"delegator", isResponsible},
	{"organization", isOrganisation}, {"organisation", isOrganisation}, {"hospital", isOrganisation}, {"point of care", isOrganisation},
	{"ServiceConsumer", isMachine}, {"ServiceProvider", isMachine}, {"gateway", isMachine},
}

func traitsOfWord(text string) traits {
	for i := range roleWords {
		if known := &roleWords[i]; len(known.word) == len(text) && strings.EqualFold(known.word, text) {
			return known.traits
		}
	}
	return 0
}

// traitsOfID knows DICOM's kinds of user id: a person's, an AE title, a device's name, and dcm4che's for an HL7 application.
func traitsOfID(types Codings) traits {
	return traitsIf(types.Has(codesystem.DICOM, "113871"), isHuman) | traitsIf(types.Has(codesystem.DICOM, "110119", "113877") || types.First().Code == "HL7APP", isMachine)
}

func traitsIf(holds bool, t traits) traits {
	if holds {
		return t
	}
	return 0
}

func (t traits) system() bool { return t&isHuman == 0 && t&(isMachine|isEndpoint) != 0 }

// Is reports whether the agent has one of the codes of system as a type or role.
func (a *Agent) Is(system string, codes ...string) bool {
	return a.Types.Has(system, codes...) || a.Roles.Has(system, codes...)
}

// IsSystem reports whether the agent is a device, application or medium.
func (a *Agent) IsSystem() bool { return a.Inferred == 0 && a.traits().system() }

// IsOrganisation reports whether the agent is an organisation or a point of care.
func (a *Agent) IsOrganisation() bool {
	return a.Inferred == 0 && a.Who.Type != "CareTeam" && a.traits()&(isOrganisation|isHuman) == isOrganisation
}

// ActsAsPatient also knows a portal's user, who is a patient by role and has only a login.
func (a *Agent) ActsAsPatient() bool { return a.IsPatient || a.traits()&isPatientRole != 0 }

// IsRecipient reports whether the agent's role is to be given data.
func (a *Agent) IsRecipient() bool {
	return a.Is(codesystem.DICOM, roleDestination, roleDestinationMedia) || a.Is(codesystem.Participation, "IRCP", "PRCP", "RCV")
}

// Key names the agent alike in every event that names it the same way: by
// Who, or else by its other id or its name. It is "" for an anonymous agent.
func (a *Agent) Key() string {
	if key := a.Who.Key(); key != "" {
		return key
	}
	if a.AltID != "" {
		return Identifier{Value: a.AltID}.Token()
	}
	if name := cmp.Or(a.Name, a.Who.Display); name != "" {
		return "name:" + escapeToken(name)
	}
	return ""
}

// isAnonymous reports whether Key is "", without building it.
func (a *Agent) isAnonymous() bool {
	return a.Who.ID == "" && a.Name == "" && a.Who.Display == "" && a.AltID == "" && a.firstID() == "" && a.Who.URL() == ""
}

func (a *Agent) firstID() string {
	for i := range a.Who.Identifiers {
		if value := a.Who.Identifiers[i].Value; value != "" {
			return value
		}
	}
	return ""
}

// Label returns the words by which a person would know the agent.
func (a *Agent) Label() string { return cmp.Or(a.Name, a.Who.Label(), a.AltID, a.Address) }

// hasPersonalLogin reports whether the agent's id is an address such as ann@example.org, with a person's name beside it.
func (a *Agent) hasPersonalLogin() bool {
	id := a.firstID()
	if strings.IndexByte(id, '@') <= 0 || strings.ContainsAny(id, "/|") {
		return false
	}
	_, _, isAssertion := splitAssertion(id)
	return isAssertion || isPersonName(a.Name) || isPersonName(a.AltID)
}

// splitAssertion reads alias<user@issuer>, which is how XUA names a user (ITI-40, 3.40.4.2).
func splitAssertion(text string) (alias, login string, ok bool) {
	if !strings.HasSuffix(text, ">") {
		return "", "", false
	}
	alias, login, _ = strings.Cut(text[:len(text)-1], "<")
	return strings.TrimSpace(alias), login, strings.IndexByte(login, '@') > 0
}

// isPersonName reports whether text is several words of letters, as no login or process id is.
func isPersonName(text string) bool {
	return strings.Contains(strings.TrimSpace(text), " ") &&
		!strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsLetter(r) && !strings.ContainsRune(" .,-'’", r) })
}
