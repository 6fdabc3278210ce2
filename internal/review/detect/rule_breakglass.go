package detect

import "time"

// BreakGlass is the name of the rule that finds each use of emergency access.
const BreakGlass = "break-glass"

func init() {
	declare(3, func() *rule {
		return &rule{
			Name:      BreakGlass,
			Severity:  Medium,
			Threshold: 1,
			Window:    time.Hour,
			settings:  []setting{thresholdSetting, windowSetting},
			hooks:     hooks{onAccess: judgeBreakGlass},
			// Each use of emergency access needs its own reason.
			reopensOnEachAct: true,
		}
	})
}

func judgeBreakGlass(e *engine, r *rule, f *fact) {
	if !f.Summary.IsBreakGlass() {
		return
	}
	did := "used emergency access"
	if f.Summary.Failed() {
		did = "used, or tried to use, emergency access"
	}
	e.countAccess(f, e.firstPatient(f), accessTemplate(r, did))
}
