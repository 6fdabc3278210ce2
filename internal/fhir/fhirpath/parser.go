package fhirpath

import (
	"strconv"
	"strings"
)

const (
	maxSource  = 64 << 10
	maxNesting = 200
)

type form uint8

const (
	formLiteral  form = iota
	formMember        // target.name, or name alone
	formCall          // target.name(args), or name(args) alone
	formSpecial       // $this, $index, $total
	formVariable      // %name
	formOperator      // args[0] name args[1], or a sign with one argument
)

// syntax is a node of the syntax tree. The indexer, "is" and "as" are calls.
type syntax struct {
	form    form
	name    string
	target  *syntax
	args    []*syntax
	literal []Value
	offset  int
	needs   needs
}

type parser struct {
	lexer
	token token
	depth int
}

func parse(source string) *syntax {
	if len(source) > maxSource {
		fail("the expression is longer than %d bytes", maxSource)
	}
	p := parser{lexer: lexer{source: source}}
	p.advance()
	tree := p.expression(0)
	if p.token.kind != tokenEnd {
		p.expected("an operator")
	}
	return tree
}

func (p *parser) advance() token {
	t := p.token
	p.token = p.next()
	return t
}

func (p *parser) expected(what string) {
	failAt(p.token.offset, "expected %s, found %s", what, p.token)
}

func (p *parser) accept(symbol string) bool {
	if p.token.kind != tokenSymbol || p.token.text != symbol {
		return false
	}
	p.advance()
	return true
}

func (p *parser) require(symbol string) {
	if !p.accept(symbol) {
		p.expected(strconv.Quote(symbol))
	}
}

const signPrecedence = 11

// precedence returns how tightly a binary operator binds, or 0 for any other token.
func precedence(t token) int {
	if t.kind != tokenWord && t.kind != tokenSymbol {
		return 0
	}
	switch t.text {
	case "implies":
		return 1
	case "or", "xor":
		return 2
	case "and":
		return 3
	case "in", "contains":
		return 4
	case "=", "!=", "~", "!~":
		return 5
	case "<", "<=", ">", ">=":
		return 6
	case "|":
		return 7
	case "is", "as":
		return 8
	case "+", "-", "&":
		return 9
	case "*", "/", "div", "mod":
		return 10
	}
	return 0
}

// expression parses operators that bind more tightly than floor, from left to right.
func (p *parser) expression(floor int) *syntax {
	p.depth++
	if p.depth > maxNesting {
		failAt(p.token.offset, "the expression nests deeper than %d levels", maxNesting)
	}
	left := p.signed()
	for precedence(p.token) > floor {
		op := p.advance()
		if op.text == "is" || op.text == "as" {
			left = p.postfix(&syntax{form: formCall, name: op.text, target: left, args: []*syntax{p.typeName()}, offset: op.offset})
			continue
		}
		left = &syntax{form: formOperator, name: op.text, args: []*syntax{left, p.expression(precedence(op))}, offset: op.offset}
	}
	p.depth--
	return left
}

func (p *parser) signed() *syntax {
	sign := p.token
	if p.accept("-") || p.accept("+") {
		return &syntax{form: formOperator, name: sign.text, args: []*syntax{p.expression(signPrecedence)}, offset: sign.offset}
	}
	return p.postfix(p.term())
}

func (p *parser) postfix(s *syntax) *syntax {
	for {
		switch offset := p.token.offset; {
		case p.accept("."):
			s = p.invocation(s)
		case p.accept("["):
			s = &syntax{form: formCall, name: "[]", target: s, args: []*syntax{p.expression(0)}, offset: offset}
			p.require("]")
		default:
			return s
		}
	}
}

func (p *parser) term() *syntax {
	switch t := p.token; {
	case t.kind == tokenString:
		return literal(stringValue(p.advance().text))
	case t.kind == tokenNumber:
		return literal(p.number())
	case t.kind == tokenTemporal:
		return literal(temporalOfLiteral(p.advance()))
	case t.kind == tokenWord && (t.text == "true" || t.text == "false"):
		return literal(booleanValue(p.advance().text == "true"))
	case t.kind == tokenWord && t.text[0] == '$':
		return &syntax{form: formSpecial, name: p.advance().text, offset: t.offset}
	case p.accept("("):
		inner := p.expression(0)
		p.require(")")
		return inner
	case p.accept("{"):
		p.require("}")
		return literal()
	case p.accept("%"):
		if p.token.kind == tokenString {
			p.token.kind = tokenDelimited
		}
		return &syntax{form: formVariable, name: p.identifier(), offset: t.offset}
	}
	return p.invocation(nil)
}

func literal(values ...Value) *syntax { return &syntax{form: formLiteral, literal: values} }

func (p *parser) number() Value {
	t := p.advance()
	switch unit := p.token; {
	case unit.kind == tokenString || unit.kind == tokenWord && calendarCode(unit.text) != "":
		return quantityValue(t.text, p.advance().text)
	case strings.Contains(t.text, "."):
		return Value{kind: kindDecimal, text: t.text}
	case unit.kind == tokenWord && unit.text == "L" && unit.offset == t.offset+len(t.text):
		p.advance()
	}
	n, err := strconv.ParseInt(t.text, 10, 64)
	if err != nil {
		failAt(t.offset, "the integer %s is too large", t.text)
	}
	return integerValue(n)
}

func temporalOfLiteral(t token) Value {
	v := Value{kind: kindDate, text: t.text[1:]}
	if clock, ok := strings.CutPrefix(v.text, "T"); ok {
		v = Value{kind: kindTime, text: clock}
	} else if strings.Contains(v.text, "T") {
		v = Value{kind: kindDateTime, text: strings.TrimSuffix(v.text, "T")}
	}
	if _, ok := parseMoment(v.kind, v.text); !ok {
		failAt(t.offset, "%s is not a valid %s", t.text, v.TypeName())
	}
	return v
}

func (p *parser) identifier() string {
	if t := p.token; t.kind != tokenDelimited && (t.kind != tokenWord || t.text[0] == '$') {
		p.expected("a name")
	}
	return p.advance().text
}

func (p *parser) member(target *syntax) *syntax {
	offset := p.token.offset
	return &syntax{form: formMember, target: target, name: p.identifier(), offset: offset}
}

func (p *parser) typeName() *syntax {
	s := p.member(nil)
	if (s.name == "FHIR" || s.name == "System") && p.accept(".") {
		return p.member(s)
	}
	return s
}

func (p *parser) invocation(target *syntax) *syntax {
	if target != nil && p.token.kind == tokenWord && p.token.text == "$this" {
		p.advance()
		return target
	}
	s := p.member(target)
	if !p.accept("(") {
		return s
	}
	s.form = formCall
	for !p.accept(")") {
		if len(s.args) > 0 && !p.accept(",") {
			p.expected(`"," or ")"`)
		}
		s.args = append(s.args, p.expression(0))
	}
	return s
}
