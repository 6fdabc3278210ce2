package detect

import (
	"github.com/auditkeep/auditkeep/internal/people"
)

// CoworkerAccess is the name of the rule that finds access to the record of another member of staff.
const CoworkerAccess = "coworker-access"

func init() {
	declare(11, func() *rule {
		return &rule{
			Name:      CoworkerAccess,
			Severity:  Medium,
			Threshold: 1,
			Window:    shiftLength,
			settings:  []setting{thresholdSetting, windowSetting},
			hooks:     hooks{onPatient: judgeCoworker},
		}
	})
}

func judgeCoworker(e *engine, r *rule, p patientAccess) {
	switch p.relation {
	case people.SameDepartment:
		e.countAccess(p.fact, e.relatedKeys(p), p.template(r, "the record of a coworker in their own department"))
	case people.Coworker:
		c := p.template(r, "the record of another member of staff")
		c.severity = Low
		e.countAccess(p.fact, e.relatedKeys(p), c)
	}
}
