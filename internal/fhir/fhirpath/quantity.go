package fhirpath

import (
	"cmp"
	"math/big"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

const ucumSystem = "http://unitsofmeasure.org"

// calendarCode returns the UCUM code beside a calendar duration such as "days", or "".
func calendarCode(word string) string {
	switch strings.TrimSuffix(word, "s") {
	case "year":
		return "a"
	case "month":
		return "mo"
	case "week":
		return "wk"
	case "day":
		return "d"
	case "hour":
		return "h"
	case "minute":
		return "min"
	case "second":
		return "s"
	case "millisecond":
		return "ms"
	}
	return ""
}

func quantityValue(amount, unit string) Value {
	if calendarCode(unit) == "" {
		unit = "'" + unit + "'"
	}
	return Value{kind: kindQuantity, text: amount + " " + unit}
}

// quantityOfElement reads a Quantity. A unit of another system than UCUM compares only with itself.
func quantityOfElement(n *fhir.Node) Value {
	unit := cmp.Or(n.Text("code"), n.Text("unit"), "1")
	if system := n.Text("system"); system != "" && system != ucumSystem {
		unit = system + "|" + unit
	}
	return quantityValue(n.Text("value"), unit)
}

func (v Value) isEmptyQuantity() bool { return v.node != nil && v.node.Type.Is("Quantity") }

// amount returns a quantity's number, or a number itself.
func (v Value) amount() Value {
	if v.kind != kindQuantity {
		return v
	}
	text, _, _ := strings.Cut(v.text, " ")
	return Value{kind: kindDecimal, text: text}
}

// unit returns a quantity's unit; that of a number is "1".
func (v Value) unit() string {
	if v.kind != kindQuantity {
		return "1"
	}
	_, unit, _ := strings.Cut(v.text, " ")
	return strings.TrimSuffix(strings.TrimPrefix(unit, "'"), "'")
}

// inUnit returns v's amount in another unit, if the two measure the same thing.
func inUnit(v Value, unit string) (*big.Rat, bool) {
	amount := v.decimal().Rat()
	if v.unit() == unit {
		return amount, true
	}
	from := parseUnit(v.unit())
	to := parseUnit(unit)
	if from.dimension != to.dimension {
		return nil, false
	}
	return to.fromBase(from.toBase(amount)), true
}

func convertQuantity(v Value, unit string) (Value, bool) {
	if v.unit() == unit {
		return v, true
	}
	amount, ok := inUnit(v, unit)
	if !ok {
		return v, false
	}
	return quantityValue(decimalOfRatio(amount).text, unit), true
}

// baseAmount is a number or quantity in base units. Equal quantities have the same baseAmount.
type baseAmount struct {
	amount    string
	dimension dimension
}

func baseAmountOf(v Value) baseAmount {
	if v.kind == kindInteger {
		return baseAmount{amount: v.String()}
	}
	unit := parseUnit(v.unit())
	return baseAmount{unit.toBase(v.decimal().Rat()).RatString(), unit.dimension}
}

func compareQuantities(a, b Value) (order int, ok bool) {
	other, ok := inUnit(b, a.unit())
	if !ok {
		return 0, false
	}
	return a.decimal().Rat().Cmp(other), true
}

// equivalentQuantities compares numbers or quantities at the precision of the less precise one.
func equivalentQuantities(a, b Value) bool {
	a = definite(a)
	b = definite(b)
	roundsTo := func(fine, coarse Value) bool {
		amount, ok := inUnit(fine, coarse.unit())
		want := coarse.decimal()
		// Trailing zeros do not count as precision here.
		_, fraction, _ := strings.Cut(want.String(), ".")
		return ok && decimal.NewFromBigRat(amount, int32(len(fraction))).Equal(want)
	}
	return roundsTo(a, b) || roundsTo(b, a)
}

// definite replaces a calendar duration by UCUM's, to which it is equivalent though not always equal.
func definite(v Value) Value {
	if code := calendarCode(v.unit()); code != "" {
		return quantityValue(v.amount().text, code)
	}
	return v
}

func (m *machine) quantityArithmetic(op string, a, b Value) []Value {
	unit := a.unit()
	switch {
	case op == "+" || op == "-":
		var ok bool
		if b, ok = convertQuantity(b, unit); !ok {
			return nil
		}
	case b.unit() == "1":
	case op == "*" && unit == "1":
		unit = b.unit()
	case op == "/" && unit == b.unit():
		unit = "1"
	default:
		unit = combineUnits(definite(a).unit(), op, definite(b).unit())
	}
	amount := m.decimalArithmetic(op, a.amount(), b.amount())
	if amount == nil {
		return nil
	}
	return m.one(quantityValue(amount[0].String(), unit))
}

func combineUnits(a, op, b string) string {
	if strings.ContainsAny(b, "./") {
		b = "(" + b + ")"
	}
	if op == "*" {
		op = "."
	}
	return a + op + b
}
