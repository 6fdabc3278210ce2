package report

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
	"github.com/auditkeep/auditkeep/internal/people"
	"github.com/auditkeep/auditkeep/internal/people/directory"
)

// otherPatients finds the agents whom only the directory shows to be other patients,
// such as a relative who signs in with their own patient number.
type otherPatients struct {
	directory *directory.Directory
	// own are the ids of the report's patient.
	own     identity.Set
	answers map[string]bool
	// err is the first failure to read the directory. The report must then not be shown.
	err error
}

// mark returns the event or, if it has such agents, a copy in which they are patients.
func (o *otherPatients) mark(ctx context.Context, s *event.Summary) *event.Summary {
	marked := s
	for i := range s.Agents {
		if !o.has(ctx, &s.Agents[i]) {
			continue
		}
		if marked == s {
			marked = new(*s)
			marked.Agents = slices.Clone(s.Agents)
		}
		marked.Agents[i].IsPatient = true
	}
	return marked
}

func (o *otherPatients) has(ctx context.Context, a *event.Agent) bool {
	if o.err != nil || a.ActsAsPatient() || a.IsSystem() || a.IsOrganisation() || isStaff(a) {
		return false
	}
	agent := identity.Mention{IDs: identity.OfAgent(a), Name: cmp.Or(a.Name, a.Who.Display)}
	key := strings.Join(append(identity.Strings(agent.IDs), agent.Name), "\x00")
	answer, asked := o.answers[key]
	if !asked {
		o.err = o.directory.Read(ctx, func(v *directory.View) error {
			answer = !v.IsEmpty() && o.isOnlyAnotherPatient(v, agent)
			return v.Err()
		})
		o.answers[strings.Clone(key)] = answer
	}
	return answer
}

// isOnlyAnotherPatient leaves a failure to read in the view.
func (o *otherPatients) isOnlyAnotherPatient(v *directory.View, agent identity.Mention) bool {
	if user, _ := v.Who(identity.User, agent.IDs, agent.Name); user != nil {
		return false
	}
	isOwn := func(p *people.Person) bool {
		return slices.ContainsFunc(o.own, func(own identity.ID) bool {
			subject, _ := v.Follow(identity.Patient, own)
			return subject == p
		})
	}
	return slices.ContainsFunc(agent.IDs, func(id identity.ID) bool {
		_, covered := o.own.Find(identity.Patient, []identity.ID{id})
		if covered || id.Form != identity.Identifier {
			return false
		}
		if id.Scope == "" {
			id.Form = identity.Bare // a login does not say which kind of number it is
		}
		patients, _ := v.Called(identity.Patient, id)
		return slices.ContainsFunc(patients, func(p *people.Person) bool { return !mayBeChance(id, agent.Name, p) && !isOwn(p) })
	})
}

// nationalNumber is the length from which two equal numbers are taken to be one person's.
const nationalNumber = 9

// mayBeChance reports whether an agent's id may be a staff number that happens to equal a patient's.
// To withhold that would hide who used the record.
func mayBeChance(id identity.ID, name string, patient *people.Person) bool {
	hasSystem := func(own identity.ID) bool {
		return own.Scope != "" && identity.Compare(identity.Patient, own, id) >= identity.Loose
	}
	sameSystem := id.Scope != "" && slices.ContainsFunc(patient.IDs(identity.Patient), hasSystem)
	sameName := name != "" && patient.Name() != "" && patient.MayBeCalled(name)
	return !sameSystem && !sameName && len(id.Value) < nationalNumber
}

// isStaff reports whether the event gives an agent a post. A part in the exchange is none, nor is kinship.
func isStaff(a *event.Agent) bool {
	isPost := func(c event.Coding) bool {
		isPart := c.System == codesystem.Participation || c.System == codesystem.DICOM || strings.HasSuffix(c.System, "/extra-security-role-type")
		return !isPart && !strings.HasSuffix(c.System, "/v3-RoleCode")
	}
	isProfession := func(c event.Coding) bool { return c.System == codesystem.SNOMED }
	if a.Who.Type == "RelatedPerson" {
		return false
	}
	return strings.HasPrefix(a.Who.Type, "Practitioner") || slices.ContainsFunc(a.Roles, isPost) || slices.ContainsFunc(a.Types, isProfession)
}
