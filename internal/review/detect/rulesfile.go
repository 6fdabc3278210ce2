package detect

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/auditkeep/auditkeep/internal/fhir"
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
		err := decoder.Decode(&document)
		if errors.Is(err, io.EOF) {
			return rules, nil
		}
		if err != nil {
			return nil, errors.New(strings.TrimPrefix(err.Error(), "yaml: "))
		}
		if err := eachSetting(document.Content[0], []string{"builtin", "rules", "max-alerts"}, rules.set); err != nil {
			return nil, err
		}
	}
}

func faultAt(n *yaml.Node, format string, args ...any) error {
	return fmt.Errorf("line %d: %s", n.Line, fmt.Sprintf(format, args...))
}

func isEmpty(n *yaml.Node) bool { return n.ShortTag() == "!!null" }

// eachSetting visits each entry of a mapping. It refuses a key that is repeated or not among keys.
func eachSetting(n *yaml.Node, keys []string, visit func(key string, value *yaml.Node) error) error {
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
		return eachSetting(value, BuiltinRules(), func(name string, settings *yaml.Node) error {
			r := rules.named(name)
			if err := r.read(settings); err != nil {
				return err
			}
			r.setKey("", "")
			return nil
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
