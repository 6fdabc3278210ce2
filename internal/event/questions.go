package event

import (
	"cmp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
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

// emergency knows HL7's purposes of use, ISO's, and those of the US and Swiss exchanges.
func emergency(purposes Codings) bool {
	return purposes.Has(codesystem.ActReason, "BTG", "ETREAT", "ERTREAT") ||
		purposes.Has(codesystem.USPurpose, "EMERGENCY") ||
		purposes.Has(codesystem.SwissPurpose, "EMER") ||
		slices.ContainsFunc(purposes, func(c Coding) bool { return c.System == codesystem.ISOPurpose && c.Code == "2" })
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

// RequestID returns the X-Request-Id or, lacking one, the traceparent that joins two parties' reports of one request, or "".
func (s *Summary) RequestID() string {
	e := s.entity(func(e *Entity) bool { return e.carries("XrequestId") })
	if e == nil {
		e = s.entity((*Entity).IsRequestID)
	}
	if e == nil {
		return ""
	}
	return e.What.Identifiers[0].Value
}

// IsTraceparent reports whether text is W3C Trace Context's version-trace-parent-flags, which names one request of a trace.
func IsTraceparent(text string) bool {
	return len(text) == 55 && text[2] == '-' && text[35] == '-' && text[52] == '-' &&
		strings.Trim(text, "0123456789abcdefABCDEF-") == "" && strings.Trim(text[3:35], "0") != ""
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

// IsRequestID reports whether the entity is BALP's transaction entity, or a traceparent.
func (e *Entity) IsRequestID() bool {
	return e.carries("XrequestId") || len(e.What.Identifiers) > 0 && IsTraceparent(e.What.Identifiers[0].Value)
}

// carries ignores the code's system, since national guides copy these codes into their own.
func (e *Entity) carries(code string) bool {
	return e.Type.Code == code && len(e.What.Identifiers) > 0
}

// Actor returns the User or, lacking one, the system that asked. It is nil if there is neither.
func (s *Summary) Actor() *Agent {
	return cmp.Or(s.User(), s.soapRetriever(), s.agent(func(a *Agent) bool { return a.Requestor && !a.isAnonymous() }), s.Client())
}

// Client returns the system that made the request, or nil.
func (s *Summary) Client() *Agent {
	// Source and destination follow the data, so in a read the client is the destination (BALP).
	role := roleSource
	if s.Is(codesystem.Interaction, "read", "vread") || s.Direction() == Retrieved && !s.reporterIsSource() {
		role = roleDestination
	}
	return cmp.Or(
		s.soapRetriever(),
		s.agent(func(a *Agent) bool { return a.Requestor && a.IsSystem() }),
		s.agent(func(a *Agent) bool { return a.Is(codesystem.DICOM, roleApplication) && a.IsSystem() }),
		s.agent(func(a *Agent) bool { return a.Is(codesystem.DICOM, role) && a.IsSystem() }),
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
