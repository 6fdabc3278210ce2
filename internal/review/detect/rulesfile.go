package detect

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/expr-lang/expr"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/vm"
	"go.yaml.in/yaml/v3"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

const (
	maxThreshold = 1000
	maxHistory   = 500
	longestSpan  = 366 * 24 * time.Hour
)

// ParseRules reads a rules file. An error names the line and the cause.
func ParseRules(data []byte) (*Rules, error) {
	text, _, err := fhir.ToUTF8(data, "")
	if err != nil {
		return nil, fmt.Errorf("save it as UTF-8: %w", err)
	}
	rules := DefaultRules()
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	for {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return rules, nil
		} else if err != nil {
			return nil, errors.New(strings.TrimPrefix(err.Error(), "yaml: "))
		}
		if err := eachSetting(document.Content[0], "builtin rules max-alerts", rules.set); err != nil {
			return nil, err
		}
	}
}

func faultAt(n *yaml.Node, format string, args ...any) error {
	return fmt.Errorf("line %d: %s", n.Line, fmt.Sprintf(format, args...))
}

func isEmpty(n *yaml.Node) bool { return n.ShortTag() == "!!null" }

// eachSetting visits a mapping whose keys must be among some words.
func eachSetting(n *yaml.Node, allowed string, visit func(key string, value *yaml.Node) error) error {
	keys := strings.Fields(allowed)
	seen := map[string]bool{}
	n = cmp.Or(n.Alias, n)
	if n.Kind != yaml.MappingNode && !isEmpty(n) {
		return faultAt(n, "expected NAME: VALUE, with a name among %s", strings.Join(keys, ", "))
	}
	for pair := range slices.Chunk(n.Content, 2) {
		key := pair[0].Value
		if !slices.Contains(keys, key) {
			return faultAt(pair[0], "%q is not known here: use one of %s", key, strings.Join(keys, ", "))
		}
		if seen[key] {
			return faultAt(pair[0], "%s is given twice", key)
		}
		seen[key] = true
		if err := visit(key, cmp.Or(pair[1].Alias, pair[1])); err != nil {
			return err
		}
	}
	return nil
}

func (rules *Rules) set(key string, value *yaml.Node) error {
	switch key {
	case "max-alerts":
		return setNumber(&rules.maxAlerts, key, value, 1, 1e9)
	case "builtin":
		return eachSetting(value, strings.Join(BuiltinRules(), " "), func(name string, settings *yaml.Node) error {
			return rules.builtin()[slices.Index(BuiltinRules(), name)].read(settings)
		})
	}
	if value.Kind != yaml.SequenceNode && !isEmpty(value) {
		return faultAt(value, `rules must be a list: start each rule with "- name:"`)
	}
	for _, settings := range value.Content {
		if err := rules.addCustom(settings); err != nil {
			return err
		}
	}
	return nil
}

func (rules *Rules) addCustom(settings *yaml.Node) error {
	r := &rule{Enabled: true, Severity: Medium, Threshold: 1, Window: time.Hour, settings: "name when by description threshold window"}
	switch err := r.read(settings); {
	case err != nil:
		return err
	case r.Name == "" || len(r.Name) > 64 || strings.Trim(strings.ToLower(r.Name), "abcdefghijklmnopqrstuvwxyz0123456789-_.") != "":
		return faultAt(settings, "a rule needs a name of up to 64 letters, digits and hyphens")
	case slices.ContainsFunc(slices.Concat(rules.builtin(), rules.custom), func(other *rule) bool { return other.Name == r.Name }):
		return faultAt(settings, "there is already a rule named %s; a built-in rule's settings go under builtin", r.Name)
	case r.when == nil:
		return faultAt(settings, "the rule %s needs an expression under when", r.Name)
	}
	rules.custom = append(rules.custom, r)
	return nil
}

func (r *rule) read(settings *yaml.Node) error {
	defer r.setKey()
	return eachSetting(settings, r.settings+" enabled severity unless crowd", r.set)
}

func (r *rule) set(key string, value *yaml.Node) (err error) {
	if key == "labels" {
		if value.Decode(&r.Labels) != nil {
			return faultAt(value, "labels must be a list of codes, such as [R, V]")
		}
		return nil
	}
	if value.Kind != yaml.ScalarNode || value.Style&yaml.TaggedStyle != 0 {
		return faultAt(value, "%s must be a single value; put quotes round one that starts with !, [ or {", key)
	}
	switch text := strings.TrimSpace(value.Value); key {
	case "name":
		r.Name = text
	case "description":
		r.Description = text
	case "enabled":
		if value.Decode(&r.Enabled) != nil {
			err = faultAt(value, "enabled must be true or false")
		}
	case "severity":
		if r.Severity, err = ParseSeverity(strings.ToLower(text)); err != nil {
			err = faultAt(value, "%v", err)
		}
	case "when":
		r.When = text
		r.when, err = compile(key, value, expr.AsKind(reflect.Bool))
	case "unless":
		r.unless, err = compile(key, value, expr.AsKind(reflect.Bool))
	case "by":
		r.By = text
		if text != "user" { // which is the default, and makes the user the subject
			r.by, err = compile(key, value)
		}
	default:
		err = r.setQuantity(key, value)
	}
	return err
}

func (r *rule) setQuantity(key string, value *yaml.Node) error {
	switch key {
	case "threshold":
		return setNumber(&r.Threshold, key, value, 1, maxThreshold)
	case "crowd":
		return setNumber(&r.Crowd, key, value, 0, 1e9)
	case "history":
		return setNumber(&r.History, key, value, 1, maxHistory)
	case "factor":
		return setNumber(&r.Factor, key, value, 1, 1000)
	case "role-share":
		return setNumber(&r.RoleShare, key, value, 0, 1)
	case "window":
		return setDuration(&r.Window, key, value)
	}
	return setDuration(&r.After, key, value)
}

func setNumber[T int | float64](target *T, key string, value *yaml.Node, least, most T) error {
	n, err := strconv.ParseFloat(value.Value, 64)
	*target = T(n)
	if err != nil || float64(*target) != n || *target < least || *target > most {
		return faultAt(value, "%s must be a number from %v to %v, not %q", key, least, most, value.Value)
	}
	return nil
}

func setDuration(target *time.Duration, key string, value *yaml.Node) (err error) {
	if days, ok := strings.CutSuffix(value.Value, "d"); ok {
		*target, err = time.ParseDuration(days + "h")
		*target = min(*target, longestSpan) * 24
	} else {
		*target, err = time.ParseDuration(value.Value)
	}
	if err != nil || *target < time.Second || *target > longestSpan {
		return faultAt(value, "%s must be a time from 1s to 366d, such as 90s, 10m, 8h or 7d, not %q", key, value.Value)
	}
	return nil
}

// compile leaves out now, so that a replay gives what the first run did.
func compile(key string, value *yaml.Node, options ...expr.Option) (*vm.Program, error) {
	options = append(options, expr.Env(&view{}), expr.DisableBuiltin("now"))
	program, err := expr.Compile(value.Value, options...)
	if fault, ok := errors.AsType[*file.Error](err); ok {
		line := value.Line
		if value.Style&(yaml.LiteralStyle|yaml.FoldedStyle) != 0 {
			line += max(fault.Line, 1)
		}
		return nil, fmt.Errorf("line %d: %s: %s%s", line, key, fault.Message, fault.Snippet)
	}
	if err != nil {
		return nil, faultAt(value, "%s: %v", key, err)
	}
	return program, nil
}
