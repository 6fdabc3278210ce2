package fhirpath

import (
	"math/big"
	"strconv"
	"strings"
	"sync"
)

// dimension says what a unit measures. Units convert when their dimensions are equal.
type dimension struct {
	powers [len(baseUnits)]int
	// opaque is the whole unit if we do not know it.
	opaque string
}

// baseUnits ends with two units that UCUM's base lacks: the arbitrary
// unit, and the calendar month, which has no fixed length.
var baseUnits = [...]string{"m", "g", "s", "K", "mol", "A", "[iU]", "month"}

// measure is a unit in terms of the base units: base = (amount + offset) * factor.
type measure struct {
	dimension      dimension
	factor, offset *big.Rat
}

type unitDefinition struct {
	factor, unit string
	metric       bool
}

var derivedUnits = sync.OnceValue(func() map[string]unitDefinition {
	return map[string]unitDefinition{
		"L": {"1", "dm3", true}, "l": {"1", "dm3", true}, "t": {"1000", "kg", true}, "Hz": {"1", "/s", true},
		"N": {"1", "kg.m/s2", true}, "Pa": {"1", "N/m2", true}, "bar": {"100000", "Pa", true},
		"m[Hg]": {"133.322", "kPa", true}, "m[H2O]": {"9.80665", "kPa", true},
		"J": {"1", "N.m", true}, "cal": {"4.184", "J", true}, "W": {"1", "J/s", true}, "V": {"1", "W/A", true},
		"eq": {"1", "mol", true}, "osm": {"1", "mol", true}, "kat": {"1", "mol/s", true}, "U": {"1", "umol/min", true},
		"[IU]": {"1", "[iU]", true}, "Gy": {"1", "J/kg", true}, "Sv": {"1", "J/kg", true}, "Bq": {"1", "/s", true},
		"%": {"1/100", "1", false}, "[ppm]": {"1/1000000", "1", false}, "10*": {"10", "1", false}, "10^": {"10", "1", false},
		"min": {"60", "s", false}, "h": {"60", "min", false}, "d": {"24", "h", false}, "wk": {"7", "d", false},
		"a": {"365.25", "d", false}, "mo": {"1/12", "a", false}, "year": {"12", "month", false},
		"[in_i]": {"2.54", "cm", false}, "[ft_i]": {"12", "[in_i]", false}, "[yd_i]": {"3", "[ft_i]", false},
		"[mi_i]": {"5280", "[ft_i]", false}, "[lb_av]": {"453.59237", "g", false}, "[oz_av]": {"1/16", "[lb_av]", false},
		"[stone_av]": {"14", "[lb_av]", false}, "[gal_us]": {"231", "[in_i]3", false}, "[foz_us]": {"1/128", "[gal_us]", false},
	}
})

var metricPrefixes = [...]struct {
	symbol string
	power  int
}{{"da", 1}, {"h", 2}, {"k", 3}, {"M", 6}, {"G", 9}, {"T", 12}, {"d", -1}, {"c", -2}, {"m", -3}, {"u", -6}, {"n", -9}, {"p", -12}, {"f", -15}}

// Longer units and larger powers than these are not real, and would be costly.
const (
	maxUnitLength = 64
	maxUnitPower  = 24
)

func ratio(text string) *big.Rat {
	r, _ := new(big.Rat).SetString(text)
	return r
}

func unity() measure { return measure{factor: big.NewRat(1, 1), offset: new(big.Rat)} }

func (u measure) toBase(amount *big.Rat) *big.Rat {
	return amount.Mul(amount.Add(amount, u.offset), u.factor)
}

func (u measure) fromBase(amount *big.Rat) *big.Rat {
	return amount.Sub(amount.Quo(amount, u.factor), u.offset)
}

// multiply multiplies u by a power of other.
func (u *measure) multiply(other measure, power int) {
	for i, p := range other.dimension.powers {
		u.dimension.powers[i] += p * power
	}
	for range power {
		u.factor.Mul(u.factor, other.factor)
	}
	for range -power {
		u.factor.Quo(u.factor, other.factor)
	}
}

func parseUnit(unit string) measure {
	switch code := calendarCode(unit); {
	case unit == "Cel":
		return measure{parseUnit("K").dimension, ratio("1"), ratio("273.15")}
	case unit == "[degF]":
		return measure{parseUnit("K").dimension, ratio("5/9"), ratio("459.67")}
	case code == "a" || code == "mo":
		unit = strings.TrimSuffix(unit, "s")
	case code != "":
		unit = code
	}
	if len(unit) <= maxUnitLength {
		if u, rest, ok := parseTerm(unit); ok && rest == "" {
			return u
		}
	}
	u := unity()
	u.dimension.opaque = unit
	return u
}

// parseTerm reads components joined by "." and "/", up to a closing parenthesis.
func parseTerm(s string) (u measure, rest string, ok bool) {
	u = unity()
	for {
		power := 1
		if s, ok = strings.CutPrefix(s, "/"); ok {
			power = -1
		}
		var part measure
		if part, s, ok = parseComponent(s); !ok {
			return u, s, false
		}
		u.multiply(part, power)
		if s == "" || s[0] != '.' && s[0] != '/' {
			return u, s, true
		}
		s = strings.TrimPrefix(s, ".")
	}
}

func parseComponent(s string) (u measure, rest string, ok bool) {
	if inner, nested := strings.CutPrefix(s, "("); nested {
		u, rest, ok = parseTerm(inner)
		rest, closed := strings.CutPrefix(rest, ")")
		return u, rest, ok && closed
	}
	end := span(s, 0, func(c byte) bool { return strings.IndexByte("./(){", c) < 0 })
	symbol := s[:end]
	rest = s[end:]
	if strings.HasPrefix(rest, "{") { // An annotation has no meaning.
		if _, rest, ok = strings.Cut(rest, "}"); !ok || symbol == "" {
			return unity(), rest, ok
		}
	}
	u, ok = parsePower(symbol)
	return u, rest, ok
}

// parsePower reads a whole number, or a unit with an optional prefix and exponent.
func parsePower(symbol string) (measure, bool) {
	u := unity()
	if n, err := strconv.ParseUint(symbol, 10, 32); err == nil {
		u.factor.SetUint64(n)
		return u, n > 0
	}
	name := strings.TrimRight(symbol, "+-0123456789")
	power := 1
	if name != symbol {
		var err error
		if power, err = strconv.Atoi(symbol[len(name):]); err != nil || power > maxUnitPower || power < -maxUnitPower {
			return u, false
		}
	}
	base, ok := prefixedAtom(name)
	if ok {
		u.multiply(base, power)
	}
	return u, ok
}

func prefixedAtom(name string) (measure, bool) {
	if u, _, ok := atom(name); ok {
		return u, true
	}
	for _, prefix := range metricPrefixes {
		if bare, found := strings.CutPrefix(name, prefix.symbol); found {
			if u, metric, _ := atom(bare); metric {
				u.multiply(measure{factor: big.NewRat(10, 1)}, prefix.power)
				return u, true
			}
		}
	}
	return measure{}, false
}

func atom(name string) (u measure, metric, ok bool) {
	for i, base := range baseUnits {
		if name == base {
			u = unity()
			u.dimension.powers[i] = 1
			return u, name != "month", true
		}
	}
	definition, ok := derivedUnits()[name]
	if ok {
		u, _, _ = parseTerm(definition.unit)
		u.factor.Mul(u.factor, ratio(definition.factor))
	}
	return u, definition.metric, ok
}
