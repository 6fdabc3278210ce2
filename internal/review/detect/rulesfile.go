package detect

import (
	"fmt"

	"go.yaml.in/yaml/v3"

	"github.com/auditkeep/auditkeep/internal/base/strictyaml"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// ParseRules reads a rules file. An error names the line and the cause.
func ParseRules(data []byte) (*Rules, error) {
	text, _, err := fhir.ToUTF8(data, "")
	if err != nil {
		return nil, fmt.Errorf("save it as UTF-8: %w", err)
	}
	rules := DefaultRules()
	err = strictyaml.EachDocument(text, func(top *yaml.Node) error {
		return strictyaml.EachSetting(top, []string{"builtin", "rules", "max-alerts"}, rules.set)
	})
	if err != nil {
		return nil, err
	}
	return rules, nil
}

func (rules *Rules) set(key string, value *yaml.Node) error {
	switch key {
	case "max-alerts":
		return setNumber(&rules.maxAlerts, key, value, 1, 1e9)
	case "builtin":
		return strictyaml.EachSetting(value, BuiltinRules(), func(name string, settings *yaml.Node) error {
			r := rules.named(name)
			if err := r.read(settings); err != nil {
				return err
			}
			r.setKey("", "")
			return nil
		})
	}
	if value.Kind != yaml.SequenceNode && !strictyaml.IsEmpty(value) {
		return strictyaml.FaultAt(value, `rules must be a list: start each rule with "- name:"`)
	}
	for _, settings := range value.Content {
		if err := rules.addCustom(settings); err != nil {
			return err
		}
	}
	return nil
}
