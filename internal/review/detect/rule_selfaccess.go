package detect

import (
	"github.com/auditkeep/auditkeep/internal/people"
)

// SelfAccess is the name of the rule that finds a user's access to their own record.
const SelfAccess = "self-access"

func init() {
	declare(9, func() *rule {
		return &rule{
			Name:      SelfAccess,
			Severity:  Medium,
			Threshold: 1,
			Window:    shiftLength,
			settings:  []setting{thresholdSetting, windowSetting},
			hooks:     hooks{onPatient: judgeSelf},
		}
	})
}

func judgeSelf(e *engine, r *rule, p patientAccess) {
	if p.relation == people.Self {
		e.countAccess(p.fact, e.relatedKeys(p), p.template(r, "their own record"))
	}
}
