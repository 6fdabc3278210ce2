package detect

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/expr-lang/expr/vm"
)

// rule is a built-in rule or a user's own, with its settings.
type rule struct {
	Name     string
	Enabled  bool
	Severity Severity
	// Threshold acts within Window raise an alert, if the rule uses engine.count.
	Threshold int
	Window    time.Duration
	// Crowd, if set, is the most separate alerts about one day.
	Crowd int

	// settings are the keys that it takes in a rules file, beside commonSettings.
	settings []setting
	hooks
	// reopensOnEachAct means that an officer's explanation covers no later act.
	reopensOnEachAct bool

	// unless, if set, is true for the events that the rule leaves out.
	unless *vm.Program
	// key is part of the key of each window that the rule saves. See setKey.
	key uint64
}

// width returns the rule's window in milliseconds.
func (r *rule) width() int64 { return r.Window.Milliseconds() }

// setKey derives the key from all that gives saved windows their meaning, so that a changed rule
// starts afresh. The two expressions are those of a user's own rule, and empty for a built-in one.
func (r *rule) setKey(when, by string) {
	r.key = mix(hash(r.Name), uint64(r.Window), hash(when), hash(by))
}

// Defaults that several rules have.
const (
	shiftLength = 8 * time.Hour
	// defaultCrowd is for rules that one cause, such as a wrong clock, sets off for everyone at once.
	defaultCrowd = 5
)

// builtins holds the constructor of each built-in rule under its place. Only declare writes to it.
var builtins = map[int]func() *rule{}

// declare adds a built-in rule; call it from an init function in the rule's file. Rules are listed,
// and called within one hook, in the order of their places. build returns the rule at its defaults.
func declare(place int, build func() *rule) {
	if other := builtins[place]; other != nil {
		panic(fmt.Sprintf("detect: the rules %s and %s both have place %d", other().Name, build().Name, place))
	}
	builtins[place] = build
}

// Rules is the settings of the built-in rules, and users' own. It does not change once made.
type Rules struct {
	builtin []*rule
	custom  []*customRule
	// maxAlerts is the most separate alerts that one rule raises in a day of uptime.
	maxAlerts int
}

// DefaultRules returns the built-in rules with their default settings.
func DefaultRules() *Rules {
	rules := &Rules{maxAlerts: 10_000}
	for _, place := range slices.Sorted(maps.Keys(builtins)) {
		r := builtins[place]()
		r.Enabled = true
		r.setKey("", "")
		rules.builtin = append(rules.builtin, r)
	}
	return rules
}

// BuiltinRules returns the names of the built-in rules.
func BuiltinRules() []string { return DefaultRules().Names() }

// Names returns the names of the rules that are on, the built-in ones first.
func (rules *Rules) Names() (names []string) {
	for _, r := range rules.all() {
		if r.Enabled {
			names = append(names, r.Name)
		}
	}
	return names
}

func (rules *Rules) all() []*rule {
	all := slices.Clone(rules.builtin)
	for _, c := range rules.custom {
		all = append(all, &c.rule)
	}
	return all
}

// named returns nil if no rule has the name.
func (rules *Rules) named(name string) *rule {
	for _, r := range rules.all() {
		if r.Name == name {
			return r
		}
	}
	return nil
}
