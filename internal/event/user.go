package event

import (
	"cmp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// User returns the person who acted, or nil if the event names only systems.
func (s *Summary) User() *Agent {
	if named := s.inferred(AsUser); named != nil {
		return named
	}
	return bestUser(s.SentAgents())
}

// Responsible returns the person on whose behalf the User acted, or nil.
func (s *Summary) Responsible() *Agent { return s.inferred(AsResponsible) }

func bestUser(agents []Agent) *Agent {
	var user *Agent
	best := 0
	for i := range agents {
		if rank := agents[i].userRank(); rank > best {
			user = &agents[i]
			best = rank
		}
	}
	return user
}

// userRank says how surely the agent is the person who acted; 0 means that it is not.
func (a *Agent) userRank() int {
	t := a.traits()
	if t.system() || t&(isOrganisation|isHuman) == isOrganisation || a.isAnonymous() {
		return 0
	}
	const actsForAnother = isAssistant | isRepresentative
	person := t&(isHuman|isUserRole) != 0
	switch {
	case !a.Requestor && (person || t&actsForAnother != 0) && !a.Is(codesystem.DICOM, roleDestination): // one who is only sent data did not act
		return 2
	case !a.Requestor:
		return 0
	case t&actsForAnother != 0:
		return 7
	case t&isResponsible != 0:
		return 3
	case person:
		return 6
	case t&isProcessor != 0:
		return 1
	case isPersonName(a.Name) || isPersonName(a.AltID) || strings.Contains(a.firstID(), "@"):
		return 5
	}
	return 4
}

// maxGathered bounds the agents of an event that are compared with each other.
const maxGathered = 64

// findUser names the user and the responsible person, where the event's agents as they stand say less than can be known.
func (r *reader) findUser() {
	s := r.summary
	if len(s.Agents) > maxGathered {
		return
	}
	agents := s.Agents
	isFuller := false
	for i := range s.Agents {
		if fuller := r.readThrough(&s.Agents[i]); fuller != nil {
			if !isFuller {
				agents = slices.Clone(agents)
			}
			agents[i] = *fuller
			isFuller = true
		}
	}
	user := bestUser(agents)
	if user == nil {
		r.findUserAmongEntities()
		return
	}
	if !isFuller && r.onBehalfOf == nil && !hasOtherPeople(agents, user) {
		return
	}
	whole, others := gather(user, agents)
	if isFuller || len(others) < len(agents)-1 {
		s.NameUser(whole)
	}
	if r.onBehalfOf != nil {
		responsible := Agent{Who: s.ReferenceAt(r.root, r.onBehalfOf)}
		s.NameResponsible(*cmp.Or(r.readThrough(&responsible), &responsible))
	} else if responsible := responsibleFor(&whole, others); responsible != nil {
		s.NameResponsible(*responsible)
	}
}

func hasOtherPeople(agents []Agent, user *Agent) bool {
	for i := range agents {
		if a := &agents[i]; a != user && !a.IsSystem() {
			return true
		}
	}
	return false
}

// gather makes one agent of all that are the same person, and returns the others apart.
func gather(person *Agent, agents []Agent) (whole Agent, others []Agent) {
	whole = *person
	for i := range agents {
		switch a := &agents[i]; {
		case a == person:
		case a.isSameAs(person) && !a.IsSystem() && !a.IsOrganisation():
			whole.absorb(a)
		default:
			others = append(others, *a)
		}
	}
	return whole, others
}

// responsibleFor returns the agent that is marked as responsible or, for an assistant or a
// representative, the one other person whom they can have acted for. It is nil if there is doubt.
func responsibleFor(user *Agent, others []Agent) *Agent {
	own := user.traits()
	var marked, possible []*Agent
	for i := range others {
		a := &others[i]
		switch t := a.traits(); {
		case t.system() || a.IsOrganisation() || a.isAnonymous() || t&(isAssistant|isRepresentative) != 0:
		case t&isResponsible != 0:
			marked = append(marked, a)
		case own&isRepresentative != 0 && t&isPatientRole != 0:
			possible = append(possible, a)
		case own&isAssistant != 0 && t&(isPatientRole|isProcessor) == 0 && (t&isHuman != 0 || len(a.Roles) > 0) && (a.Requestor || !a.IsRecipient()):
			possible = append(possible, a)
		}
	}
	if len(marked) > 0 {
		possible = marked
	}
	if len(possible) == 0 || slices.ContainsFunc(possible, func(a *Agent) bool { return !a.isSameAs(possible[0]) }) {
		return nil
	}
	whole, _ := gather(possible[0], others)
	return &whole
}

// findUserAmongEntities takes a user who is given as an object. In an event
// about accounts or settings such an object is what was changed, and not who acted.
func (r *reader) findUserAmongEntities() {
	const roleUser, roleSecurityUser, securityAlert = "6", "11", "110113"
	s := r.summary
	var user *Entity
	for i := range s.Entities {
		e := &s.Entities[i]
		if e.IsPatient {
			continue
		}
		signsIn := (e.Roles.Has(codesystem.ObjectRole, roleSecurityUser) || isPersonType(e.What.Type)) && s.IsLogin()
		if !signsIn && !e.Roles.Has(codesystem.ObjectRole, roleUser) {
			continue
		}
		if user != nil {
			return
		}
		user = e
	}
	if user == nil || s.Is(codesystem.DICOM, securityAlert) {
		return
	}
	changesUser := len(s.Patients) == 0 && !s.IsLogin() && s.Action != "R" && s.Action != "E"
	if !changesUser && (len(s.Patients) > 0 || s.IsLogin() || user.What.ID == "") {
		s.NameUser(Agent{Who: user.What, Name: user.Name})
	}
}

// ActsOnOwnRecord reports whether the user is a patient, and all the event's patients are that user.
func (s *Summary) ActsOnOwnRecord() bool {
	user := s.User()
	if user == nil || !user.ActsAsPatient() {
		return false
	}
	subjects := 0
	isNamed := true
	var subject *Entity
	for i := range s.Entities {
		if e := &s.Entities[i]; e.IsPatient {
			subjects++
			subject = e
			isNamed = isNamed && e.What.sharesID(&user.Who)
		}
	}
	return subjects > 0 && isNamed || subjects == 1 && user.canOnlyBe(subject)
}

// canOnlyBe reports whether a user in the patient's role must be the event's one patient, with whom they share no id.
// An id or a name that differs may be another patient's, and that is just what must not be hidden.
func (a *Agent) canOnlyBe(patient *Entity) bool {
	name := cmp.Or(a.Name, a.Who.Display)
	if patientName := cmp.Or(patient.What.Display, patient.Name); name != "" && patientName != "" && !strings.EqualFold(name, patientName) {
		return false
	}
	if a.Who.URL() == "" && len(a.Who.Identifiers) == 0 && a.AltID == "" {
		return true
	}
	// The Swiss EPR gives this role only for one's own record, and names its holder by the national id.
	inOwnSystem := slices.ContainsFunc(patient.What.Identifiers, func(id Identifier) bool {
		return slices.ContainsFunc(a.Who.Identifiers, func(own Identifier) bool { return own.System == id.System })
	})
	return a.Who.ID == "" && !inOwnSystem && slices.ContainsFunc(a.Roles, func(c Coding) bool { return c.System == codesystem.SwissRole && c.Code == "PAT" })
}
