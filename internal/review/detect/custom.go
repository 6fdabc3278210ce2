package detect

import (
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/expr-lang/expr"
	"github.com/expr-lang/expr/vm"
	"go.yaml.in/yaml/v3"

	"github.com/auditkeep/auditkeep/internal/base/strictyaml"
)

// customRule is a user's own rule, from a rules file. It counts the events for which an expression is true.
type customRule struct {
	rule
	description string
	// when chooses the events. by groups them, and has no program if they are grouped by user.
	when, by expression
}

type expression struct {
	text    string
	program *vm.Program
}

func newCustomRule() *customRule {
	c := &customRule{rule: rule{Enabled: true, Severity: Medium, Threshold: 1, Window: time.Hour}}
	c.settings = []setting{
		textSetting("name", &c.Name),
		scalarSetting("when", c.readWhen),
		scalarSetting("by", c.readBy),
		textSetting("description", &c.description),
		thresholdSetting,
		windowSetting,
	}
	return c
}

func (c *customRule) readWhen(_ *rule, value *yaml.Node) (err error) {
	c.when.text = strings.TrimSpace(value.Value)
	c.when.program, err = compile("when", value, expr.AsKind(reflect.Bool))
	return err
}

func (c *customRule) readBy(_ *rule, value *yaml.Node) (err error) {
	c.by.text = strings.TrimSpace(value.Value)
	if c.by.text != "user" { // which is the default, and makes the user the subject
		c.by.program, err = compile("by", value)
	}
	return err
}

func (rules *Rules) addCustom(settings *yaml.Node) error {
	c := newCustomRule()
	if err := c.read(settings); err != nil {
		return err
	}
	switch {
	case !isRuleName(c.Name):
		return strictyaml.FaultAt(settings, "a rule needs a name of up to 64 letters, digits and hyphens")
	case rules.named(c.Name) != nil:
		return strictyaml.FaultAt(settings, "there is already a rule named %s; a built-in rule's settings go under builtin", c.Name)
	case c.when.program == nil:
		return strictyaml.FaultAt(settings, "the rule %s needs an expression under when", c.Name)
	}
	c.setKey(c.when.text, c.by.text)
	rules.custom = append(rules.custom, c)
	return nil
}

func isRuleName(name string) bool {
	const allowed = "abcdefghijklmnopqrstuvwxyz0123456789-_."
	return name != "" && len(name) <= 64 && strings.Trim(strings.ToLower(name), allowed) == ""
}

func (c *customRule) judge(e *engine, f *fact) {
	r := &c.rule
	if !e.applies(r, f) || e.evaluate(r, c.when.program, f) != true {
		return
	}
	key := f.actorOrAddress()
	subject := actorSubject
	if c.by.program != nil {
		group := clip(fmt.Sprint(e.evaluate(r, c.by.program, f)))
		key = hash(group)
		subject = func(*fact) Subject { return Subject{Kind: KindGroup, Key: group, Label: group} }
	}
	e.count(e.series(r, key), f, &template{rule: r, subject: subject, describe: c.describe})
}

// describe leaves out a group's value, which may be a patient.
func (c *customRule) describe(a *Alert) string {
	text := fmt.Sprintf("%s matched the rule %s %s", a.Subject.name(), c.Name, a.times())
	if c.by.program != nil {
		text = fmt.Sprintf("Events with the same %s matched the rule %s %s", c.by.text, c.Name, a.times())
	}
	if c.Threshold > 1 {
		text += "; " + c.limit()
	}
	return text + ". " + c.description
}
