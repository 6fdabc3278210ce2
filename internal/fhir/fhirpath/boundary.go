package fhirpath

import (
	"time"

	"github.com/shopspring/decimal"
)

const (
	defaultBoundaryPlaces = 8
	maxBoundaryPlaces     = 28
)

// side is the end of the range that an imprecise value stands for.
type side int64

const (
	low  side = -1
	high side = 1
)

func (l library) addBoundaries() {
	l["lowBoundary"] = withArg(low.boundary).optional()
	l["highBoundary"] = withArg(high.boundary).optional()
	l["precision"] = onValue(func(m *machine, v Value) []Value {
		if v.isTemporal() {
			return m.integer(digitsOf(v.kind, v.moment().precision))
		}
		return m.integer(int(places(v.decimal())))
	})
	l["comparable"] = withArg(onValues(func(m *machine, a, b Value) []Value {
		if a.isEmptyQuantity() || b.isEmptyQuantity() {
			return nil
		}
		m.spend(parseCost)
		_, ok := compareQuantities(a, b)
		return boolean(ok)
	}))
}

// digitsOf returns how many digits a date or time of some precision has.
func digitsOf(k kind, p precision) (digits int) {
	for first, _ := precisionRange(k); first <= p; first++ {
		digits += partWidth(first)
	}
	return digits
}

func (s side) boundary(m *machine, in, arg []Value) []Value {
	v, ok := single(in)
	if !ok || v.isEmptyQuantity() {
		return nil
	}
	m.spend(parseCost)
	digits, given := singleInteger(arg)
	if v.isTemporal() {
		for p, last := precisionRange(v.kind); p <= last; p++ {
			if given && int64(digitsOf(v.kind, p)) == digits || !given && p == last {
				return m.one(s.ofMoment(v.moment(), p))
			}
		}
		return nil
	}
	d := v.decimal()
	if !given {
		digits = int64(max(defaultBoundaryPlaces, places(d)+1))
	} else if digits < 0 || digits > maxBoundaryPlaces {
		return nil
	}
	result := s.ofDecimal(d, int32(digits))
	if v.kind == kindQuantity {
		result = quantityValue(result.text, v.unit())
	}
	return m.one(result)
}

func (s side) ofDecimal(d decimal.Decimal, digits int32) Value {
	edge := d.Add(decimal.New(5*int64(s), -places(d)-1))
	if s == low {
		edge = edge.RoundFloor(digits)
	} else {
		edge = edge.RoundCeil(digits)
	}
	return Value{kind: kindDecimal, text: edge.StringFixed(digits)}
}

func (s side) ofMoment(t moment, to precision) Value {
	if s == high && t.precision < fraction {
		t.parts[t.precision]++
		t.set(t.wallClock().Add(-time.Millisecond))
	}
	// Without a zone, the earliest and the latest one on Earth.
	if t.zone == "" && s == low {
		t.zone = "+14:00"
	} else if t.zone == "" {
		t.zone = "-12:00"
	}
	t.precision = to
	return t.value()
}
