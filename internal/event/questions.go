package event

import (
	"cmp"
	"slices"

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

// HasTag reports whether the repository gave the event a code of TagSystem.
func (s *Summary) HasTag(code string) bool {
	return slices.Contains(s.Tags, Coding{System: TagSystem, Code: code})
}

// Is reports whether the event is classified, at any level, with one of the codes of system.
func (s *Summary) Is(system string, codes ...string) bool {
	return s.Categories.Has(system, codes...) || s.Codes.Has(system, codes...)
}

// IsLogin reports whether the event is an attempt to sign in, successful or not.
func (s *Summary) IsLogin() bool {
	const authentication, login, logout = "110114", "110122", "110123"
	if s.Stated.Verb != "" {
		return s.Stated.Verb == "sign in"
	}
	return s.Is(codesystem.DICOM, login) || s.Is(codesystem.DICOM, authentication) && !s.Is(codesystem.DICOM, logout)
}

// IsBreakGlass reports whether the event is emergency access: by its purpose,
// by a security label, or as DICOM's Emergency Override Started.
func (s *Summary) IsBreakGlass() bool {
	if s.Stated.Emergency != Unstated {
		return s.Stated.Emergency == Yes
	}
	return s.Is(codesystem.DICOM, "110127") || emergency(s.Purposes) || emergency(s.Security) ||
		s.agent(func(a *Agent) bool { return emergency(a.Purposes) }) != nil ||
		s.entity(func(e *Entity) bool { return emergency(e.Labels) }) != nil
}

// emergency knows HL7's purposes of use, and those of the US and Swiss exchanges.
func emergency(purposes Codings) bool {
	return purposes.Has(codesystem.ActReason, "BTG", "ETREAT", "ERTREAT") ||
		purposes.Has("urn:oid:2.16.840.1.113883.3.18.7.1", "EMERGENCY") ||
		purposes.Has("urn:oid:2.16.756.5.30.1.127.3.10.5", "EMER")
}

// IsDisclosure reports whether the event says that data left the organisation:
// DICOM's Export, or the lifecycle step of disclosure. It may have failed.
func (s *Summary) IsDisclosure() bool {
	if s.Stated.Disclosure != Unstated {
		return s.Stated.Disclosure == Yes
	}
	return s.Is(codesystem.DICOM, "110106") || s.Is(codesystem.ISOLifecycle, "disclose") ||
		s.entity(func(e *Entity) bool {
			return e.Lifecycle.Is(codesystem.DICOMLifecycle, "11") || e.Lifecycle.Is(codesystem.ISOLifecycle, "disclose")
		}) != nil
}

// AllPurposes returns the purposes of the event and of its agents, each once.
func (s *Summary) AllPurposes() Codings {
	all := slices.Clone(s.Purposes)
	for i := range s.Agents {
		all = append(all, s.Agents[i].Purposes...)
	}
	seen := make(map[[2]string]bool, len(all))
	return slices.DeleteFunc(all, func(c Coding) bool {
		key := [2]string{c.System, cmp.Or(c.Code, c.Display)}
		repeated := seen[key]
		seen[key] = true
		return repeated
	})
}

// RequestID returns the X-Request-Id that joins two parties' reports of one request, or "".
func (s *Summary) RequestID() string {
	if e := s.entity((*Entity).IsRequestID); e != nil {
		return e.What.Identifiers[0].Value
	}
	return ""
}

// CorrelationID returns the X-Correlation-Id that NHS systems give to all requests of one workflow, or "".
func (s *Summary) CorrelationID() string {
	if e := s.entity(func(e *Entity) bool { return e.carries("XcorrelationId") }); e != nil {
		return e.What.Identifiers[0].Value
	}
	return ""
}

// IsDocument reports whether the entity is an imaging study or a document, which is one patient's whether or not the event says whose.
func (e *Entity) IsDocument() bool {
	const roleReport, studyUID = "3", "110180"
	if e.IsPatient || e.What.Literal == "" && len(e.What.Identifiers) == 0 {
		return false
	}
	switch cmp.Or(e.What.Type, e.Type.Code) {
	case "ImagingStudy", "DocumentReference", "DocumentManifest", "Binary", "Composition", "DiagnosticReport", "Media":
		return true
	}
	isStudy := func(id Identifier) bool {
		return id.System == "urn:dicom:uid" || id.Types.Has(codesystem.DICOM, studyUID)
	}
	return e.What.ID == "" && (e.Roles.Has(codesystem.ObjectRole, roleReport) || slices.ContainsFunc(e.What.Identifiers, isStudy))
}

// IsRequestID reports whether the entity is BALP's transaction entity.
func (e *Entity) IsRequestID() bool { return e.carries("XrequestId") }

// carries ignores the code's system, since national guides copy these codes into their own.
func (e *Entity) carries(code string) bool {
	return e.Type.Code == code && len(e.What.Identifiers) > 0
}

// User returns the person who acted, or nil if the event names only systems.
func (s *Summary) User() *Agent {
	if named := s.inferred(AsUser); named != nil {
		return named
	}
	var user *Agent
	best := 0
	for i := range s.Agents {
		if rank := s.Agents[i].userRank(); rank > best {
			user = &s.Agents[i]
			best = rank
		}
	}
	return user
}

// Responsible returns the person on whose behalf the User acted, or nil.
func (s *Summary) Responsible() *Agent { return s.inferred(AsResponsible) }

// Actor returns the User or, lacking one, the system that asked. It is nil if there is neither.
func (s *Summary) Actor() *Agent {
	return cmp.Or(s.User(), s.agent(func(a *Agent) bool { return a.Requestor && a.Key() != "" }), s.Client())
}

// Client returns the system that made the request, or nil.
func (s *Summary) Client() *Agent {
	// Source and destination follow the data, so in a read the client is the destination (BALP).
	role := roleSource
	if s.Is(codesystem.Interaction, "read", "vread") {
		role = roleDestination
	}
	return cmp.Or(
		s.agent(func(a *Agent) bool { return a.Requestor && a.IsSystem() }),
		s.agent(func(a *Agent) bool { return a.Is(codesystem.DICOM, roleApplication) }),
		s.agent(func(a *Agent) bool { return a.Is(codesystem.DICOM, role) }),
	)
}

// Address returns the network address that the request came from, or "".
func (s *Summary) Address() string {
	for _, a := range []*Agent{s.Actor(), s.Client()} {
		if a != nil && a.Address != "" {
			return a.Address
		}
	}
	return ""
}

func (s *Summary) agent(wanted func(*Agent) bool) *Agent {
	for i := range s.Agents {
		if wanted(&s.Agents[i]) {
			return &s.Agents[i]
		}
	}
	return nil
}

func (s *Summary) entity(wanted func(*Entity) bool) *Entity {
	for i := range s.Entities {
		if wanted(&s.Entities[i]) {
			return &s.Entities[i]
		}
	}
	return nil
}

// Is reports whether the agent has one of the codes of system as a type or role.
func (a *Agent) Is(system string, codes ...string) bool {
	return a.Types.Has(system, codes...) || a.Roles.Has(system, codes...)
}

// IsSystem reports whether the agent is a device, application or medium.
func (a *Agent) IsSystem() bool {
	return !a.isPerson() && (a.Who.Type == "Device" ||
		a.Is(codesystem.DICOM, roleApplication, roleDestination, roleSource, roleDestinationMedia, roleSourceMedia))
}

// userRank says how surely the agent is the person who acted; 0 means that it is not.
func (a *Agent) userRank() int {
	if a.Inferred != 0 || a.IsSystem() || a.Who.Type == "Organization" || a.Who.Type == "CareTeam" || a.Key() == "" {
		return 0
	}
	person := a.isPerson() || a.Is(codesystem.DICOM, roleLauncher) ||
		a.Is(codesystem.Participation, "IRCP", "AUT", "INF", "CST") || a.Is(codesystem.UserAgentTypes, "UserOauthAgent", "UserSamlAgent")
	switch {
	case person && a.Requestor:
		return 3
	case a.Requestor:
		return 2
	case person && !a.Is(codesystem.DICOM, roleDestination): // one who is only sent data did not act
		return 1
	}
	return 0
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

// Label returns the words by which a person would know the agent.
func (a *Agent) Label() string { return cmp.Or(a.Name, a.Who.Label(), a.AltID, a.Address) }
