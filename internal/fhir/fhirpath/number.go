package fhirpath

import (
	"math"
	"math/big"

	"github.com/shopspring/decimal"
)

const (
	// maxDigits bounds a decimal's length and exponent, so that "1e999999999" cannot exhaust memory.
	maxDigits = 1000
	// quotientPlaces is where a division that does not end is rounded.
	quotientPlaces = 16
)

// decimal returns the amount of a number or quantity.
func (v Value) decimal() decimal.Decimal {
	switch v.kind {
	case kindInteger:
		return decimal.NewFromInt(v.number)
	case kindQuantity:
		v = v.amount()
	}
	if v.kind != kindDecimal {
		fail("expected a number, found %s", v.TypeName())
	}
	if len(v.text) <= maxDigits {
		if d, err := decimal.NewFromString(v.text); err == nil && d.Exponent() >= -maxDigits && d.Exponent() <= maxDigits {
			return d
		}
	}
	fail("a decimal is not valid or has more than %d digits", maxDigits)
	return decimal.Decimal{}
}

func places(d decimal.Decimal) int32 { return max(0, -d.Exponent()) }

// decimalValue keeps d's trailing zeros.
func decimalValue(d decimal.Decimal) Value {
	return Value{kind: kindDecimal, text: d.StringFixed(places(d))}
}

func decimalOfRatio(r *big.Rat) Value {
	digits, exact := r.FloatPrec()
	if !exact {
		digits += quotientPlaces
	}
	return Value{kind: kindDecimal, text: r.FloatString(digits)}
}

// whole returns d without its fraction as an Integer, or nothing if it overflows.
func (m *machine) whole(d decimal.Decimal) []Value {
	n := d.BigInt()
	return m.maybe(integerValue(n.Int64()), n.IsInt64())
}

func (m *machine) arithmetic(op string, a, b Value) []Value {
	switch {
	case a.kind == kindInteger && b.kind == kindInteger && (op == "+" || op == "-" || op == "*") && isSmall(a) && isSmall(b):
		return m.one(integerValue(integerArithmetic(op, a.number, b.number)))
	case a.kind == kindString && b.kind == kindString && op == "+":
		return m.text(a.text + b.text)
	}
	m.spend(parseCost + len(a.text) + len(b.text))
	switch {
	case a.isNumber() && b.isNumber():
		return m.decimalArithmetic(op, a, b)
	case a.isTemporal() && b.kind == kindQuantity && (op == "+" || op == "-"):
		return m.maybe(shift(a, b, op == "-"))
	case !orderable(a, b) || a.kind != kindQuantity && b.kind != kindQuantity || op == "div" || op == "mod":
		fail("cannot apply %s to %s and %s", op, a.TypeName(), b.TypeName())
	}
	return m.quantityArithmetic(op, a, b)
}

// isSmall reports whether an Integer has 32 bits, so that two of them cannot overflow.
func isSmall(v Value) bool { return v.number == int64(int32(v.number)) }

func integerArithmetic(op string, a, b int64) int64 {
	switch op {
	case "+":
		return a + b
	case "-":
		return a - b
	}
	return a * b
}

func (m *machine) decimalArithmetic(op string, a, b Value) []Value {
	x := a.decimal()
	y := b.decimal()
	var result decimal.Decimal
	switch {
	case op == "+":
		result = x.Add(y)
	case op == "-":
		result = x.Sub(y)
	case op == "*":
		result = x.Mul(y)
	case y.IsZero():
		return nil
	case op == "/":
		return m.one(decimalOfRatio(new(big.Rat).Quo(x.Rat(), y.Rat())))
	case op == "div":
		result, _ = x.QuoRem(y, 0)
	default:
		_, result = x.QuoRem(y, 0)
	}
	if op == "div" || a.kind == kindInteger && b.kind == kindInteger {
		return m.whole(result)
	}
	return m.one(decimalValue(result))
}

func (l library) addMath() {
	for name, round := range map[string]func(decimal.Decimal) decimal.Decimal{
		"ceiling": decimal.Decimal.Ceil, "floor": decimal.Decimal.Floor,
		"truncate": func(d decimal.Decimal) decimal.Decimal { return d.Truncate(0) },
	} {
		l[name] = onValue(func(m *machine, v Value) []Value { return m.whole(round(m.number(v))) })
	}
	for name, apply := range map[string]func(float64) float64{"exp": math.Exp, "ln": math.Log, "sqrt": math.Sqrt} {
		l[name] = onValue(func(m *machine, v Value) []Value { return m.float(apply(m.number(v).InexactFloat64())) })
	}
	l["abs"] = onValue(func(m *machine, v Value) []Value {
		if v.decimal().IsNegative() {
			return m.arithmetic("*", v, integerValue(-1))
		}
		return m.one(v)
	})
	l["log"] = withArg(onValues(func(m *machine, v, base Value) []Value {
		return m.float(math.Log(m.number(v).InexactFloat64()) / math.Log(m.number(base).InexactFloat64()))
	}))
	l["power"] = withArg(onValues(power))
	l["round"] = withArg(round).optional()
}

func (m *machine) number(v Value) decimal.Decimal {
	if !v.isNumber() {
		fail("expected a number, found %s", v.TypeName())
	}
	m.spend(parseCost + len(v.text))
	return v.decimal()
}

// float keeps the 15 digits of f that are sure, so that 1000.log(10) is 3.
func (m *machine) float(f float64) []Value {
	if math.IsNaN(f) || math.IsInf(f, 0) {
		return nil
	}
	d := decimal.NewFromFloat(f)
	d = d.Round(15 - int32(d.NumDigits()) - d.Exponent())
	return m.one(Value{kind: kindDecimal, text: d.String()})
}

func power(m *machine, base, exponent Value) []Value {
	const maxExact = 64
	x := m.number(base)
	y := m.number(exponent)
	if exponent.kind != kindInteger || exponent.number < 0 || exponent.number > maxExact {
		return m.float(math.Pow(x.InexactFloat64(), y.InexactFloat64()))
	}
	result := m.one(integerValue(1))
	for range exponent.number {
		result = m.arithmetic("*", result[0], base)
		if result == nil {
			break
		}
	}
	return result
}

func round(m *machine, in, arg []Value) []Value {
	v, ok := single(in)
	if !ok {
		return nil
	}
	n, _ := singleInteger(arg)
	if n < 0 || n > maxDigits {
		fail("round() takes a precision from 0 to %d", maxDigits)
	}
	return m.one(decimalValue(m.number(v).Round(int32(n))))
}
