package detect

import (
	"github.com/auditkeep/auditkeep/internal/people"
)

// FamilyAccess is the name of the rule that finds access to the record of a user's relative or housemate.
const FamilyAccess = "family-access"

func init() {
	declare(10, func() *rule {
		return &rule{
			Name:      FamilyAccess,
			Severity:  High,
			Threshold: 1,
			Window:    shiftLength,
			settings:  []setting{thresholdSetting, windowSetting},
			hooks:     hooks{onPatient: judgeFamily},
		}
	})
}

func judgeFamily(e *engine, r *rule, p patientAccess) {
	if p.relation == people.Family {
		e.countAccess(p.fact, e.relatedKeys(p), p.template(r, "the record of a relative or a member of their household"))
	}
}
