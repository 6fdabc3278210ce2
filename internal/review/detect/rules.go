package detect

import (
	"slices"
	"time"

	"github.com/expr-lang/expr/vm"
)

// rule is the settings of a built-in rule or a user's own.
type rule struct {
	Name      string
	Enabled   bool
	Severity  Severity
	Threshold int
	Window    time.Duration
	// Crowd, if set, is the most separate alerts about one day.
	Crowd int

	Factor    float64
	History   int
	RoleShare float64
	After     time.Duration
	Labels    []string

	When        string
	By          string
	Description string

	// settings is the keys that it takes in a file, beside those that all rules do.
	settings string
	// key sets its state apart from other rules', and from its own under another meaning.
	key              uint64
	when, by, unless *vm.Program
}

func (r *rule) width() int64 { return r.Window.Milliseconds() }

func (r *rule) setKey() { r.key = mix(hash(r.Name), uint64(r.Window), hash(r.When), hash(r.By)) }

// Rules is the settings of the built-in rules, and users' own. It does not change once made.
type Rules struct {
	failedLogins, deniedAccess, breakGlass, unusualVolume, unusualHours, massDelete, watchedPatient,
	restrictedData, selfAccess, familyAccess, coworkerAccess, conflictingReports, missingReport, silentSource rule
	custom []*rule
	// maxAlerts is the most separate alerts that one rule raises in a day of uptime.
	maxAlerts int
}

// DefaultRules returns the built-in rules with their default settings.
func DefaultRules() *Rules {
	const counting = "threshold window"
	burst := func(name string, severity Severity, threshold int) rule {
		return rule{Name: name, Severity: severity, Threshold: threshold, Window: 10 * time.Minute, settings: counting}
	}
	each := func(name string, severity Severity, window time.Duration) rule {
		return rule{Name: name, Severity: severity, Threshold: 1, Window: window, settings: counting}
	}
	const shift, crowd = 8 * time.Hour, 5
	rules := &Rules{
		failedLogins:       burst(FailedLogins, Medium, 10),
		deniedAccess:       burst(DeniedAccess, Medium, 10),
		massDelete:         burst(MassDelete, High, 20),
		breakGlass:         each(BreakGlass, Medium, time.Hour),
		watchedPatient:     each(WatchedPatient, High, shift),
		selfAccess:         each(SelfAccess, Medium, shift),
		familyAccess:       each(FamilyAccess, High, shift),
		coworkerAccess:     each(CoworkerAccess, Medium, shift),
		conflictingReports: each(ConflictingReports, High, time.Hour),
		restrictedData: rule{
			Name: RestrictedData, Severity: Medium, Threshold: 1, Window: shift, settings: counting + " labels",
			Labels: []string{"R", "V", "ETH", "GDIS", "HIV", "PSY", "SDV", "SEX", "STD", "CEL", "VIP"},
		},
		unusualVolume: rule{
			Name: UnusualVolume, Severity: High, Threshold: 40, Factor: 3, History: 3, Crowd: crowd, settings: "threshold factor history",
		},
		unusualHours: rule{
			Name: UnusualHours, Severity: Low, Threshold: 1, Window: 4 * time.Hour, History: 5, RoleShare: 0.05, Crowd: crowd,
			settings: counting + " history role-share",
		},
		missingReport: rule{
			Name: MissingReport, Severity: Medium, Threshold: 1, Window: time.Hour, After: 5 * time.Minute, History: 20,
			settings: counting + " after history",
		},
		silentSource: rule{Name: SilentSource, Severity: Medium, Threshold: 12, After: time.Hour, Crowd: crowd, settings: "threshold after"},
		maxAlerts:    10_000,
	}
	for _, r := range rules.builtin() {
		r.Enabled = true
		r.setKey()
	}
	return rules
}

func (r *Rules) builtin() []*rule {
	return []*rule{
		&r.failedLogins, &r.deniedAccess, &r.breakGlass, &r.unusualVolume, &r.unusualHours, &r.massDelete, &r.watchedPatient,
		&r.restrictedData, &r.selfAccess, &r.familyAccess, &r.coworkerAccess, &r.conflictingReports, &r.missingReport, &r.silentSource,
	}
}

// Names returns the names of the rules that are on, the built-in ones first.
func (r *Rules) Names() (names []string) {
	for _, each := range slices.Concat(r.builtin(), r.custom) {
		if each.Enabled {
			names = append(names, each.Name)
		}
	}
	return names
}
