package profile

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// limits are the bounds that a profile puts on a primitive's value.
type limits struct {
	minValue, maxValue string
	maxLength          int
	regex              *regexp.Regexp
	needsValue         bool
}

// limits returns nil if e sets none.
func (c *compiler) limits(id string, e *element) *limits {
	l := limits{minValue: e.MinValue, maxValue: e.MaxValue, maxLength: e.MaxLength, needsValue: e.NeedsValue}
	if value := find(e.children, ownValue); value != nil {
		l.needsValue = l.needsValue || value.Min > 0
		l.maxLength = cmp.Or(l.maxLength, value.MaxLength)
	}
	if e.Regex != "" {
		var err error
		if l.regex, err = regexp.Compile("^(?:" + e.Regex + ")$"); err != nil {
			c.problem("the regular expression of %q was not checked: %v", id, err)
		}
	}
	if l == (limits{}) {
		return nil
	}
	return &l
}

func (w *walker) checkLimits(n *fhir.Node, l *limits) {
	if n.Value == "" {
		if l.needsValue && n.Type.Kind == fhir.Primitive {
			w.fail("required", "the element needs a value, not only extensions")
		}
		return
	}
	if l.maxLength > 0 && len(n.Value) > l.maxLength && utf8.RuneCountInString(n.Value) > l.maxLength {
		w.fail("too-long", "expected at most %d characters, but found %d", l.maxLength, utf8.RuneCountInString(n.Value))
	}
	if l.regex != nil && !l.regex.MatchString(n.Value) {
		w.fail("value", "expected a value that matches %s, but found %s", l.regex, quote(n.Value))
	}
	if l.minValue != "" && compareValues(n, l.minValue) < 0 {
		w.fail("value", "expected at least %s, but found %s", l.minValue, quote(n.Value))
	}
	if l.maxValue != "" && compareValues(n, l.maxValue) > 0 {
		w.fail("value", "expected at most %s, but found %s", l.maxValue, quote(n.Value))
	}
}

// compareValues orders a number or a time against a bound, as far as both are precise; it is 0 if it cannot tell.
func compareValues(n *fhir.Node, bound string) int {
	switch n.Type.Name {
	case "date", "dateTime", "instant", "time":
		a, errA := time.Parse(time.RFC3339Nano, n.Value)
		b, errB := time.Parse(time.RFC3339Nano, bound)
		if errA == nil && errB == nil {
			return a.Compare(b)
		}
		shared := min(len(n.Value), len(bound))
		return strings.Compare(n.Value[:shared], bound[:shared])
	}
	a, errA := strconv.ParseFloat(n.Value, 64)
	b, errB := strconv.ParseFloat(bound, 64)
	if errA != nil || errB != nil {
		return 0
	}
	return cmp.Compare(a, b)
}
