package detect

import (
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/expr-lang/expr"
	"go.yaml.in/yaml/v3"

	"github.com/auditkeep/auditkeep/internal/base/strictyaml"
)

const (
	maxThreshold = 1000
	maxHistory   = 500
	longestSpan  = 366 * 24 * time.Hour
)

// setting is one key that a rule takes in a rules file.
type setting struct {
	key string
	// read checks the key's value and stores it.
	read func(r *rule, value *yaml.Node) error
}

// commonSettings are taken by every rule.
var commonSettings = []setting{
	scalarSetting("enabled", func(r *rule, value *yaml.Node) error {
		if value.Decode(&r.Enabled) != nil {
			return strictyaml.FaultAt(value, "enabled must be true or false")
		}
		return nil
	}),
	scalarSetting("severity", func(r *rule, value *yaml.Node) (err error) {
		r.Severity, err = ParseSeverity(strings.ToLower(strings.TrimSpace(value.Value)))
		if err != nil {
			return strictyaml.FaultAt(value, "%v", err)
		}
		return nil
	}),
	scalarSetting("unless", func(r *rule, value *yaml.Node) (err error) {
		r.unless, err = compile("unless", value, expr.AsKind(reflect.Bool))
		return err
	}),
	scalarSetting("crowd", func(r *rule, value *yaml.Node) error {
		return setNumber(&r.Crowd, "crowd", value, 0, 1e9)
	}),
}

// The settings of a rule that counts acts in a window.
var (
	thresholdSetting = scalarSetting("threshold", func(r *rule, value *yaml.Node) error {
		return setNumber(&r.Threshold, "threshold", value, 1, maxThreshold)
	})
	windowSetting = scalarSetting("window", func(r *rule, value *yaml.Node) error {
		return setDuration(&r.Window, "window", value)
	})
)

// read applies a mapping of settings to the rule.
func (r *rule) read(mapping *yaml.Node) error {
	settings := slices.Concat(r.settings, commonSettings)
	var keys []string
	for _, s := range settings {
		keys = append(keys, s.key)
	}
	return strictyaml.EachSetting(mapping, keys, func(key string, value *yaml.Node) error {
		return settings[slices.Index(keys, key)].read(r, value)
	})
}

// scalarSetting refuses a list, a mapping or a YAML tag before it calls read.
func scalarSetting(key string, read func(*rule, *yaml.Node) error) setting {
	return setting{key, func(r *rule, value *yaml.Node) error {
		if value.Kind != yaml.ScalarNode || value.Style&yaml.TaggedStyle != 0 {
			return strictyaml.FaultAt(value, "%s must be a single value; put quotes round one that starts with !, [ or {", key)
		}
		return read(r, value)
	}}
}

func numberSetting[T int | float64](key string, target *T, least, most T) setting {
	return scalarSetting(key, func(_ *rule, value *yaml.Node) error {
		return setNumber(target, key, value, least, most)
	})
}

func durationSetting(key string, target *time.Duration) setting {
	return scalarSetting(key, func(_ *rule, value *yaml.Node) error {
		return setDuration(target, key, value)
	})
}

func textSetting(key string, target *string) setting {
	return scalarSetting(key, func(_ *rule, value *yaml.Node) error {
		*target = strings.TrimSpace(value.Value)
		return nil
	})
}

func setNumber[T int | float64](target *T, key string, value *yaml.Node, least, most T) error {
	n, err := strconv.ParseFloat(value.Value, 64)
	*target = T(n)
	if err != nil || float64(*target) != n || *target < least || *target > most {
		return strictyaml.FaultAt(value, "%s must be a number from %v to %v, not %q", key, least, most, value.Value)
	}
	return nil
}

// setDuration takes what time.ParseDuration does, or a number of days such as 7d.
func setDuration(target *time.Duration, key string, value *yaml.Node) (err error) {
	if days, ok := strings.CutSuffix(value.Value, "d"); ok {
		*target, err = time.ParseDuration(days + "h")
		*target = min(*target, longestSpan) * 24
	} else {
		*target, err = time.ParseDuration(value.Value)
	}
	if err != nil || *target < time.Second || *target > longestSpan {
		return strictyaml.FaultAt(value, "%s must be a time from 1s to 366d, such as 90s, 10m, 8h or 7d, not %q", key, value.Value)
	}
	return nil
}
