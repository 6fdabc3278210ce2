package detect

import "github.com/auditkeep/auditkeep/internal/event/identity"

// WatchedPatient is the name of the rule that finds access to a patient on the watch list.
const WatchedPatient = "watched-patient"

func init() {
	declare(7, func() *rule {
		return &rule{
			Name:      WatchedPatient,
			Severity:  High,
			Threshold: 1,
			Window:    shiftLength,
			settings:  []setting{thresholdSetting, windowSetting},
			hooks:     hooks{onPatient: judgeWatched},
		}
	})
}

func judgeWatched(e *engine, r *rule, p patientAccess) {
	if e.watched.size == 0 {
		return
	}
	ids := identity.Of(&p.patient.Reference)
	if p.known != nil {
		ids = append(ids, p.known.ids...)
	}
	for _, watch := range e.watched.Covering(ids) {
		if p.Position >= watch.From {
			e.countAccess(p.fact, e.patientKeys(p.known, hash(watch.Patient)), p.template(r, "the record of a watched patient"))
			return
		}
	}
}
