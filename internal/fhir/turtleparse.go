package fhir

import (
	"net/url"
	"strings"
)

// turtleParser reads RDF 1.1 Turtle from valid UTF-8. It is our own because the text
// comes from senders: it must bound both nesting and the graph's memory, and keep
// each term's offset so that a finding can name its line.
type turtleParser struct {
	cursor
	base     *url.URL
	baseSize int
	prefixes map[string]string
	// named holds IRIs, and blank nodes as "_:label".
	named map[string]*term
	graph graph
	// budget is the memory that the graph may still take.
	budget int
}

// A graph may take this many bytes of memory for each byte of its text, about twice what the densest
// resource needs. Without a limit, short prefixed names for long IRIs could take any amount.
const (
	budgetPerByte = 32
	baseBudget    = 1 << 20
	termCost      = 144 // with the arc to it
)

func (p *turtleParser) spend(size int) {
	p.budget -= size
	if p.budget < 0 {
		p.fail(p.pos, "the graph is too large for a text of this size")
	}
}

func parseTurtle(text string, maxDepth int) (graph, error) {
	p := turtleParser{
		cursor:   cursor{text: text, pos: contentStart(text), maxDepth: maxDepth},
		prefixes: map[string]string{}, named: map[string]*term{},
		budget: baseBudget + budgetPerByte*len(text),
	}
	for p.peek(); p.pos < len(text); p.peek() {
		p.statement()
	}
	return p.graph, p.err
}

func (p *turtleParser) statement() {
	start := p.pos
	dotted := p.accept('@')
	switch word := p.word(); {
	case word == "prefix" || !dotted && strings.EqualFold(word, "prefix"):
		p.peek()
		prefix, local, ok := strings.Cut(p.word(), ":")
		if !ok || local != "" {
			p.expected("a prefix that ends in `:`")
		}
		p.prefixes[prefix] = p.iriRef()
	case word == "base" || !dotted && strings.EqualFold(word, "base"):
		base := p.iriRef()
		p.baseSize = len(base)
		p.base, _ = url.Parse(base) // without a base, relative IRIs stay as written
	case dotted:
		p.fail(start, "not valid Turtle: expected @prefix or @base")
	default:
		if p.err == nil {
			p.pos = start
		}
		p.triples()
		dotted = true
	}
	if dotted {
		p.require('.')
	}
}

func (p *turtleParser) triples() {
	bracketed := p.peek() == '['
	subject := p.term()
	if subject.kind == literalTerm {
		p.fail(subject.offset, "not valid Turtle: a literal cannot be a subject")
	}
	p.graph.subjects = append(p.graph.subjects, subject)
	if !bracketed || len(subject.arcs) == 0 || p.peek() != '.' {
		p.predicates(subject)
	}
}

// predicates reads a predicateObjectList.
func (p *turtleParser) predicates(subject *term) {
	for {
		p.peek()
		offset := p.pos
		predicate := p.verb()
		for more := true; more; more = p.accept(',') {
			object := p.term()
			object.isObject = true
			subject.arcs = append(subject.arcs, arc{predicate, object, offset})
			p.peek()
			offset = p.pos
		}
		if !p.accept(';') {
			return
		}
		for p.peek() == ';' {
			p.pos++
		}
		if c := p.peek(); c == '.' || c == ']' {
			return
		}
	}
}

func (p *turtleParser) verb() string {
	if p.peek() == '<' {
		return p.iriRef()
	}
	start := p.pos
	word := p.word()
	if word == "a" {
		return rdfType
	}
	return p.expand(word, start, "a predicate")
}

// term reads a subject or an object. It never returns nil.
func (p *turtleParser) term() *term {
	p.spend(termCost)
	c := p.peek()
	t := &term{offset: p.pos}
	switch {
	case c == '[':
		if p.descend() && p.peek() != ']' {
			p.predicates(t)
		}
		p.require(']')
		p.depth--
	case c == '(':
		t.kind = listTerm
		for p.descend(); p.err == nil && !p.accept(')'); {
			item := p.term()
			item.isObject = true
			t.items = append(t.items, item)
		}
		p.depth--
	case c == '<':
		return p.intern(t, iriTerm, p.iriRef())
	case c == '"' || c == '\'':
		t.kind = literalTerm
		t.value = p.quotedString()
		t.datatype = p.literalSuffix()
	case strings.IndexByte("+-.0123456789", c) >= 0:
		t.kind = literalTerm
		t.value, t.datatype = p.number()
	default:
		return p.wordTerm(t)
	}
	return t
}

func (p *turtleParser) wordTerm(t *term) *term {
	word := p.word()
	switch {
	case word == "true" || word == "false":
		t.kind = literalTerm
		t.value = word
		t.datatype = xsdPrefix + "boolean"
		return t
	case len(word) > 2 && word[:2] == "_:":
		return p.intern(t, blankTerm, word)
	}
	return p.intern(t, iriTerm, p.expand(word, t.offset, "a name, a literal or `[`"))
}

// intern returns the term called name, which is t if it is new. rdf:nil ends any
// number of lists, so each mention of it is a term of its own, as each "()" is.
func (p *turtleParser) intern(t *term, kind termKind, name string) *term {
	if known := p.named[name]; known != nil {
		return known
	}
	t.kind = kind
	t.value = name
	if name != rdfNil {
		p.named[name] = t
	}
	return t
}

// literalSuffix reads a language tag, which FHIR has no use for, or returns a datatype.
func (p *turtleParser) literalSuffix() string {
	if p.accept('@') {
		if p.word() == "" {
			p.expected("a language tag")
		}
		return ""
	}
	if !strings.HasPrefix(p.text[p.pos:], "^^") {
		return ""
	}
	p.pos += 2
	if p.peek() == '<' {
		return p.iriRef()
	}
	start := p.pos
	return p.expand(p.word(), start, "a datatype")
}

// expand returns the IRI of a prefixed name that stands at offset.
func (p *turtleParser) expand(name string, offset int, what string) string {
	prefix, local, ok := strings.Cut(name, ":")
	namespace, declared := p.prefixes[prefix]
	switch {
	case name == "":
		p.expected(what)
	case !ok:
		p.fail(offset, "not valid Turtle: expected "+what+", found "+quote(name))
	case !declared:
		p.fail(offset, "not valid Turtle: the prefix "+quote(prefix+":")+" is not declared")
	}
	p.spend(len(namespace))
	return namespace + strings.ReplaceAll(local, `\`, "")
}
