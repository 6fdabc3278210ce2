package detect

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
	for watch := range e.watched.Patient(&p.patient.Reference) {
		if p.Position >= watch.From {
			e.countAccess(p.fact, hash(watch.Patient), p.template(r, "the record of a watched patient"))
			return
		}
	}
}
