package fhirpath_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/fhirpath"
)

// A synthetic event.
const eventJSON = `{"resourceType":"AuditEvent",
"contained":[{"resourceType":"Device","id":"d","owner":{"reference":"#"}}],
"extension":[{"url":"urn:id","valueIdentifier":{"type":{"text":"badge"},"value":"7"}},
 {"url":"urn:mass","valueQuantity":{"value":1.50,"system":"http://unitsofmeasure.org","code":"kg"}},
 {"url":"urn:huge","valueDecimal":1e999999999}],
"type":{"system":"urn:types","code":"rest","display":"REST"},
"subtype":[{"system":"urn:types","code":"rest"}],
"_action":{"extension":[{"url":"urn:absent","valueCode":"unknown"}]},
"period":{"start":"2024-03-01T10:00:00Z","end":"2024-03-01T10:00:05Z"},
"recorded":"2024-03-01T11:00:05.250+01:00",
"agent":[{"who":{"reference":"#d"},"requestor":false},{"who":{"display":"Zoë"},"requestor":true}],
"source":{"observer":{"reference":"#d"}},
"entity":[{"what":{"reference":"Patient/1"},"name":"chart"}]}`

func decode(tb testing.TB, text string) *fhir.Node {
	tb.Helper()
	n, issues, err := fhir.Decoder{Version: fhir.R4, Format: fhir.JSON}.Decode([]byte(text))
	if err != nil || len(issues) > 0 {
		tb.Fatal(err, issues)
	}
	return n
}

func compile(tb testing.TB, source string) *fhirpath.Expression {
	tb.Helper()
	e, err := fhirpath.Compile(source)
	if err != nil {
		tb.Fatalf("%s: %v", source, err)
	}
	return e
}

func evaluate(source string, focus *fhir.Node, env *fhirpath.Env) ([]fhirpath.Value, error) {
	e, err := fhirpath.Compile(source)
	if err != nil {
		return nil, err
	}
	return e.Evaluate(focus, env)
}

func hookedEnv(event *fhir.Node) *fhirpath.Env {
	env := &fhirpath.Env{Resource: event, Now: time.Date(2024, 3, 2, 8, 0, 0, 0, time.UTC)}
	env.Resolve = func(reference *fhir.Node) *fhir.Node {
		if reference.Text("reference") == "#d" || reference.Value == "#d" {
			return event.Child("contained")
		}
		return nil
	}
	env.MemberOf = func(v fhirpath.Value, valueSet string) (member, known bool) {
		return v.String() == "rest", valueSet == "urn:known"
	}
	env.ConformsTo = func(n *fhir.Node, profile string) (ok, known bool) {
		result, err := evaluate("requestor", n, env)
		return err == nil && result[0].String() == "true", profile == "urn:known"
	}
	return env
}

func TestEvaluate(t *testing.T) {
	event := decode(t, eventJSON)
	for _, c := range [][2]string{
		{"extension('urn:id').value.ofType(Identifier).type.text", "[badge]"},
		{"agent.who.resolve().id | ('#' + 'd').resolve().type().name", "[d Device]"},
		{"type.code.memberOf('urn:known')", "[true]"},
		{"agent.where(conformsTo('urn:known')).who.display", "[Zoë]"},
		{"action.hasValue().combine(action.exists()).combine(action.length())", "[false true]"},
		{"recorded.getValue().type().name", "[DateTime]"},
		{"type = subtype", "[false]"},
		{"type ~ subtype", "[true]"},
		{"agent.select(%context.agent.iif(true, 1).count() + $index)", "expected one item, found 2"},
		{"agent.select(%resource.source.iif(true, $index))", "[0 1]"},
		{"agent.defineVariable('w', who).select(%w.count())", "[2 2]"},
		{"agent.select(defineVariable('r', requestor).who.select(%r))", "[false true]"},
		{`"type"."code".matches('^\w+$')`, "[true]"},
		{`'\ud83d\ude00é'.length() | 'aéb'.substring(1, 1) | 'éab'.indexOf('b')`, "[2 é]"},
		{"'11/30'.replaceMatches('(?<m>\\\\d+)/(?<d>\\\\d+)', '${d}-${m}')", "[30-11]"},
		{"'ab'.replaceMatches('(a)(b)', '$2x$1_')", "[bxa_]"},
		{"recorded > period.end and recorded < now() and today() = @2024-03-02", "[true]"},
		{"@2024-03-01T23:00:00-05:00 > @2024-03-02T01:00:00+01:00", "[true]"},
		{"@2024-03-01T10:00:00Z < @2024-03-03T10:00:00", "[true]"},
		{"(@2024-01-31 + 1 month) | (@2024-02-29 + 1 year) | (@2014 + 23 months)", "[2024-02-29 2025-02-28 2015]"},
		{"(@T23:30 + 45 minutes) | (@9999 + 1 year) | (@2024-03-01 - 47 hours)", "[00:15 2024-02-29]"},
		{"@2024-02.highBoundary() | @2024-02-01T08.highBoundary()", "[2024-02-29 2024-02-01T08:59:59.999-12:00]"},
		{"extension('urn:mass').value.toQuantity('g') + 1 'kg'", "[2500 'g']"},
		{"37 'Cel' = 98.6 '[degF]' and 1 'mg/dL' = 10 'mg/L' and 1 '10*3/uL' = 1 '10*9/L'", "[true]"},
		{"1 'kg' < 1 'm'", "[]"},
		{"1 year ~ 1 'a' and 1 year = 12 months", "[true]"},
		{"(0.1 + 0.2) | 1000.log(10) | 2.power(62) | (-7 div 2) | (-7 mod 2)", "[0.3 3 4611686018427387904 -3 -1]"},
		{"9223372036854775807 + 1", "[]"},
		{"'abcdefghijklmnop'.toChars().union(1 | 1000 'g' | @2024-01-01T01:00:00+01:00)" +
			".union(1.0 | 1 'kg' | @2024-01-01T00:00:00.0Z | 'a').count()", "[19]"},
		{"descendants().ofType(Reference).combine(agent.who).combine(descendants().reference).distinct().count()", "[7]"},
		{"extension('urn:huge').value + 1", "more than 1000 digits"},
		{"type.code.memberOf('urn:other')", "cannot tell what is in the value set urn:other"},
		{"agent.first().conformsTo('urn:other')", "cannot check the profile urn:other"},
		{"type.is(Codign)", "FHIR r4 has no type Codign"},
		{"recorded < 5", "cannot compare DateTime with Integer"},
		{"'ab'.repeat($this + $this)", "needs more than"},
		{"descendants()" + strings.Repeat(".select(%resource.descendants())", 5), "needs more than"},
		{"agent.frobnicate()", "unknown function frobnicate() at offset 6"},
		{"false and agent.where()", "where() takes 1 argument, found 0"},
		{"'a'.substring(1, 2, 3)", "substring() takes 1 to 2 arguments, found 3"},
		{"select(defineVariable('v')).select(%v)", "unknown variable %v"},
		{"defineVariable('resource')", "already defined"},
		{"ofType('Coding')", "takes the name of a type"},
		{"'a'.matches('(?=a)')", "unsupported regular expression"},
		{"@2023-02-29", "not a valid Date"},
		{"'open", "unclosed quotation"},
		{strings.Repeat("(", 300) + "1" + strings.Repeat(")", 300), "nests deeper than 200"},
		{strings.Repeat("-", 300) + "1", "nests deeper than 200"},
	} {
		source, want := c[0], c[1]
		got, err := evaluate(source, event, hookedEnv(event))
		if err == nil && fmt.Sprint(got) != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, %v; want %s", source, got, err, want)
		}
	}
}

func TestMissingHooksAreErrors(t *testing.T) {
	event := decode(t, eventJSON)
	for _, source := range []string{"agent.who.resolve().empty()", "type.memberOf('urn:known').not()", "conformsTo('urn:known').not()"} {
		if holds, err := compile(t, source).Holds(event, nil); holds || err == nil {
			t.Errorf("%s: got %v, %v; want an error", source, holds, err)
		}
	}
}

func TestHolds(t *testing.T) {
	event := decode(t, eventJSON)
	for source, want := range map[string]bool{
		"agent":                                  true,
		"agent.first().requestor":                false,
		"false | true":                           true, // STU3's ele-1 uses | for "or"
		"false.combine(false)":                   false,
		"outcome = '0'":                          false,
		"action = 'R'":                           false,
		"period.start <= @2024-03-01":            true,
		"period.start <= @2024-02-29":            false,
		"entity.what.resolve() is Patient":       true,
		"agent.first().who.resolve() is Patient": false,
	} {
		if got, err := compile(t, source).Holds(event, hookedEnv(event)); got != want || err != nil {
			t.Errorf("%s: got %v, %v; want %v", source, got, err, want)
		}
	}
}

func TestNodes(t *testing.T) {
	event := decode(t, eventJSON)
	nodes, err := compile(t, "$this.source.observer.resolve()").Nodes(event, hookedEnv(event))
	if err != nil || len(nodes) != 1 || nodes[0] != event.Child("contained") {
		t.Errorf("got %v, %v; want the contained resource", nodes, err)
	}
	if _, err := compile(t, "agent.count()").Nodes(event, nil); err == nil {
		t.Error("a computed value passed for an element")
	}
}

func TestNarrativeRules(t *testing.T) {
	const open = `<div xmlns="http://www.w3.org/1999/xhtml">`
	check := compile(t, "htmlChecks()")
	for xhtml, want := range map[string]bool{
		open + `<p xml:lang="en" class="a">Read &amp; <a href="https://example.org">kept</a></p></div>`: true,
		open + `<img src="#photo"/></div>`:                         true,
		open + ` <p> </p></div>`:                                   false,
		open + `x<script>1</script></div>`:                         false,
		open + `<p onclick="f()">x</p></div>`:                      false,
		open + `<a href=" Java&#9;Script:f()">x</a></div>`:         false,
		open + `<a xmlns="http://www.w3.org/2000/svg">x</a></div>`: false,
		open + `<p>x</div>`:                                        false,
		open + `x&nbsp;</div>`:                                     false,
		open + `x</div>y`:                                          false,
		open + `x</div>` + open + `x</div>`:                        false,
		`<!DOCTYPE div>` + open + `x</div>`:                        false,
		open + `<p class="a" class="b">x</p></div>`:                false,
		`<?xml version="1.0"?>` + open + `x</div>`:                 false,
		"\n" + open + strings.Repeat("<b>", 99) + "x" + strings.Repeat("</b>", 99) + "</div>\n": true,
		`<div>x</div>`: false,
		`<p xmlns="http://www.w3.org/1999/xhtml">x</p>`: false,
	} {
		div := fhir.NewElement(fhir.R4, "xhtml")
		div.Value = xhtml
		if got, err := check.Holds(div, nil); got != want || err != nil {
			t.Errorf("%s: got %v, %v; want %v", xhtml, got, err, want)
		}
	}
}

func TestConcurrentUse(t *testing.T) {
	event := decode(t, eventJSON)
	e := compile(t, "agent.defineVariable('all').where(who in %resource.descendants()).select(%all.count() + $index)")
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() {
			for range 100 {
				if got, err := e.Evaluate(event, nil); err != nil || fmt.Sprint(got) != "[2 3]" {
					t.Errorf("got %v, %v", got, err)
				}
			}
		})
	}
	group.Wait()
}

func FuzzExpression(f *testing.F) {
	for _, source := range []string{
		dom3, ref1, "1.5 'mg/dL' * -2 days > 3", "@2024-01-31T10:00+01:00 + 1 month", `'a\u0062'.matches('b').not()`,
		"(1 | 2).aggregate($total + $this, 0).lowBoundary(2) /* c */", "agent[0].who is FHIR.Reference", "%`vs-x`.split('/').sort(-$this)",
		"defineVariable('v', type).repeat(%v.children()) ~ {}", "'1 \\'wk\\''.toQuantity('d').value.power(2).round(1)",
	} {
		f.Add(source)
	}
	event := decode(f, eventJSON)
	f.Fuzz(func(t *testing.T, source string) {
		e, err := fhirpath.Compile(source)
		if err != nil {
			return
		}
		env := hookedEnv(event)
		env.ConformsTo = nil
		first, err := e.Evaluate(event, env)
		again, errAgain := e.Evaluate(event, env)
		if err == nil && (errAgain != nil || fmt.Sprint(first) != fmt.Sprint(again)) {
			t.Errorf("got %v, and with remembered results %v, %v", first, again, errAgain)
		}
	})
}
