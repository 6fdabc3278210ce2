package fhirpath

import (
	"strconv"
	"strings"
)

// A conversion turns a System value into another kind, if it can.
type conversion func(Value) (Value, bool)

func (l library) addConversions() {
	for name, convert := range map[string]conversion{
		"Boolean": toBoolean, "Integer": toInteger, "Long": toInteger, "Decimal": toDecimal, "String": toString,
		"Date": toTemporal(kindDate), "DateTime": toTemporal(kindDateTime), "Time": toTemporal(kindTime),
	} {
		l["to"+name] = onValue(func(m *machine, v Value) []Value { return m.maybe(convert(v)) })
		l["convertsTo"+name] = onValue(func(_ *machine, v Value) []Value {
			_, ok := convert(v)
			return boolean(ok)
		})
	}
	l["toQuantity"] = withArg(toQuantityIn).optional()
	l["convertsToQuantity"] = withArg(func(m *machine, in, unit []Value) []Value {
		if len(in) == 0 {
			return nil
		}
		return boolean(len(toQuantityIn(m, in, unit)) > 0)
	}).optional()
}

func (m *machine) maybe(v Value, ok bool) []Value {
	if !ok {
		return nil
	}
	return m.one(v)
}

func toBoolean(v Value) (Value, bool) {
	text := strings.ToLower(v.String())
	if v.kind == kindDecimal {
		text = v.decimal().String()
	}
	switch text {
	case "true", "t", "yes", "y", "1", "1.0":
		return booleanValue(true), true
	case "false", "f", "no", "n", "0", "0.0":
		return booleanValue(false), true
	}
	return v, false
}

func toInteger(v Value) (Value, bool) {
	if v.kind == kindString {
		n, err := strconv.ParseInt(v.text, 10, 64)
		return integerValue(n), err == nil
	}
	return integerValue(v.number), v.kind == kindInteger || v.kind == kindBoolean
}

func toDecimal(v Value) (Value, bool) {
	switch v.kind {
	case kindBoolean:
		return Value{kind: kindDecimal, text: strconv.FormatInt(v.number, 10) + ".0"}, true
	case kindString:
		number, rest := cutNumber(v.text)
		return Value{kind: kindDecimal, text: number}, number != "" && rest == ""
	}
	return Value{kind: kindDecimal, text: v.String()}, v.isNumber()
}

// cutNumber splits a signed number, which may be missing, from the start of s.
func cutNumber(s string) (number, rest string) {
	sign := 0
	if strings.HasPrefix(s, "+") || strings.HasPrefix(s, "-") {
		sign = 1
	}
	n := numberLength(s[sign:])
	if n == 0 {
		return "", s
	}
	return strings.TrimPrefix(s[:sign+n], "+"), s[sign+n:]
}

func toString(v Value) (Value, bool) {
	return stringValue(v.String()), v.node == nil && v.kind != kindTypeInfo
}

func toTemporal(to kind) conversion {
	return func(v Value) (Value, bool) {
		if v.kind != kindString && (!v.isTemporal() || (v.kind == kindTime) != (to == kindTime)) {
			return v, false
		}
		text := v.text
		if to == kindDate {
			if _, ok := parseMoment(kindDateTime, text); ok {
				text, _, _ = strings.Cut(text, "T")
			}
		}
		_, ok := parseMoment(to, text)
		return Value{kind: to, text: text}, ok
	}
}

func toQuantity(v Value) (Value, bool) {
	if number, ok := toDecimal(v); ok {
		return quantityValue(number.text, "1"), true
	}
	if v.kind != kindString {
		return v, v.kind == kindQuantity
	}
	number, unit := cutNumber(v.text)
	unit = strings.TrimSpace(unit)
	if len(unit) > 2 && unit[0] == '\'' && strings.IndexByte(unit[1:], '\'') == len(unit)-2 {
		return quantityValue(number, unit[1:len(unit)-1]), number != ""
	}
	return quantityValue(number, unit), number != "" && calendarCode(unit) != ""
}

func toQuantityIn(m *machine, in, arg []Value) []Value {
	v, ok := single(in)
	if ok {
		v, ok = toQuantity(v)
	}
	if unit, given := singleString(arg); ok && given {
		m.spend(parseCost)
		v, ok = convertQuantity(v, unit)
	}
	return m.maybe(v, ok)
}
