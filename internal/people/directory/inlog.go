package directory

import (
	"fmt"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
)

// LogMatches says how many of some people any event names, so that a list that matches nothing does not pass unnoticed.
type LogMatches struct {
	Sought int `json:"sought"`
	Found  int `json:"found"`
	// WithoutBase counts further people whom events name only without a base or system.
	WithoutBase int `json:"withoutBase"`
}

func (m LogMatches) String() string {
	text := fmt.Sprintf("%d of %d match someone in the log", m.Found, m.Sought)
	if m.WithoutBase > 0 {
		text += fmt.Sprintf("; events name %d more without a base or system, and are not taken to be theirs", m.WithoutBase)
	}
	return text
}

// InLog counts the people, each given by their claims, whom the log names. It reads all ids of the index.
func (v *View) InLog(claims [][]people.Claim) (LogMatches, error) {
	best := make([]identity.Match, len(claims))
	for _, role := range []identity.Role{identity.Patient, identity.User} {
		listed := identity.Index[int]{Role: role}
		count := 0
		for person, ofPerson := range claims {
			for _, claim := range ofPerson {
				if claim.Role == role {
					listed.Add(claim.ID, person)
					count++
				}
			}
		}
		if count == 0 {
			continue
		}
		err := v.log.EachID(role, func(seen identity.ID) {
			for person, match := range listed.Find(seen) {
				best[person] = max(best[person], match)
			}
		})
		if err != nil {
			return LogMatches{}, err
		}
	}
	matches := LogMatches{Sought: len(claims)}
	for _, match := range best {
		if match == identity.Unplaced {
			matches.WithoutBase++
		} else if match != identity.NoMatch {
			matches.Found++
		}
	}
	return matches, nil
}
