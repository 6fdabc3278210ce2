package fhir

import (
	"errors"
	"fmt"
	"strings"
	"testing"
)

const turtlePrefixes = "@prefix fhir: <http://hl7.org/fhir/> .\n@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .\n"

func turtleEvent(statements string) string {
	return turtlePrefixes + `[ a fhir:AuditEvent; fhir:Resource.id [ fhir:value "a" ]; ` + statements + ` ] .`
}

// variedTurtle uses the parts of the grammar that FHIR's own writers do not.
const variedTurtle = `BASE <http://hl7.org/fhir/x>
prefix : <./>
PREFIX r: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> # a comment
_:second :index 1; :AuditEvent.agent.name [ :value '''two
'lines'\u00e9\U0001F600'''@en ] .
<AuditEvent/1> r:type <AuditEvent> ;; :AuditEvent.agent _:second, [ :index 0 ; :AuditEvent\.agent.requestor [ :value true ] ; ] .
<AuditEvent/1> :extension _:list.
_:list r:first [ :url [ :v "u" ] ; :value [ :v -1.50 ] ] ; r:rest ( [ :url [ :v 'v' ] ; :value [ :reference [ :v "#" ] ; :display [ :v "d" ] ] ] ) .`

func TestTurtleGrammar(t *testing.T) {
	const want = `{"resourceType":"AuditEvent","extension":[{"url":"u","valueDecimal":-1.50},` +
		`{"url":"v","valueReference":{"reference":"#","display":"d"}}],"agent":[{"requestor":true},{"name":"two\n'lines'é😀"}]}`
	if got := string(Append(nil, mustDecode(t, R4, Turtle, []byte(variedTurtle)), JSON)); got != want {
		t.Errorf("got %s", got)
	}
}

func TestTurtleSyntaxFollowsTheVersion(t *testing.T) {
	const event = `{"resourceType":"AuditEvent","id":"a","agent":[{"modifierExtension":[{"url":"u","valueDate":"2020"}]}]}`
	for v, want := range map[Version]string{
		R4: `fhir:Resource.id [ fhir:value "a" ] ; fhir:AuditEvent.agent [ fhir:index 0 ; fhir:BackboneElement.modifierExtension [ fhir:index 0 ; ` +
			`fhir:Extension.url [ fhir:value "u" ] ; fhir:Extension.valueDate [ fhir:value "2020"^^xsd:gYear ] ] ] ] .`,
		R5: `fhir:id [ fhir:v "a" ] ; fhir:_agent ( [ fhir:modifierExtension ( [ ` +
			`fhir:url [ fhir:v "u"^^xsd:anyURI ] ; fhir:value [ a fhir:date ; fhir:v "2020"^^xsd:gYear ] ] ) ] ) ] .`,
	} {
		n := mustDecode(t, v, JSON, []byte(event))
		if got := string(Append(nil, n, Turtle)); got != turtlePrefixes+"\n[ a fhir:AuditEvent ; fhir:nodeRole fhir:treeRoot ; "+want {
			t.Errorf("%s: got %s", v, got)
		}
		checkRoundTrips(t, v.String(), n)
	}
}

func TestTurtleIssues(t *testing.T) {
	for _, c := range [][3]string{
		{`fhir:AuditEvent.recordde [ fhir:value "x" ]`, ".recordde", "did you mean `recorded`?"},
		{`fhir:action "R"`, ".action", "literal"},
		{`fhir:action [ fhir:v "R" ], [ fhir:v "C" ]`, ".action", "does not repeat"},
		{`fhir:action [ fhir:v "R", "C" ]`, ".action", "more than one value"},
		{`fhir:action ( [ fhir:v "R" ] )`, ".action", "found a list"},
		{`fhir:agent ()`, ".agent", "empty"},
		{`fhir:source []`, ".source", "empty"},
		{`fhir:contained [ fhir:id [ fhir:v "b" ] ]`, ".contained[0]", "needs a type"},
		{`fhir:entity [ fhir:detail [ fhir:value [ a fhir:code; fhir:v "b" ] ] ]`, ".entity[0].detail[0].value", "`valueCode`"},
		{`fhir:entity [ fhir:detail [ fhir:value [ fhir:v true ] ] ]`, ".entity[0].detail[0].value", "fits no type"},
		{`fhir:extension _:loop ] . _:loop fhir:extension _:loop . [ fhir:x 1`, ".extension[0]", "used twice"},
		{`] . [ a fhir:AuditEvent`, "", "second resource"},
	} {
		checkIssue(t, Turtle, turtleEvent(c[0]), c[1], c[2])
	}
}

func TestTurtleErrors(t *testing.T) {
	d := Decoder{Version: R4, Format: Turtle}
	for statements, want := range map[string]string{
		`x:y 1`:           "line 3, column 59: not valid Turtle: the prefix `x:`",
		`fhir:a "b`:       "not closed",
		`fhir:a "\x"`:     "backslash",
		`fhir:a 1 fhir:b`: "expected `]`",
		`fhir:a <b c>`:    "end the IRI",
	} {
		if _, _, err := d.Decode([]byte(turtleEvent(statements))); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", statements, err, want)
		}
	}
	chain := turtleEvent("fhir:extension _:n0")
	for i := range 100 {
		chain += fmt.Sprintf(" _:n%d fhir:extension _:n%d .", i, i+1)
	}
	for _, text := range []string{chain, turtleEvent(strings.Repeat("fhir:a [", 100)), turtleEvent("fhir:a " + strings.Repeat("(", 100))} {
		if _, _, err := d.Decode([]byte(text)); !errors.Is(err, ErrTooDeep) {
			t.Errorf("got %v", err)
		}
	}
}

func TestTurtleMemoryIsBounded(t *testing.T) {
	d := Decoder{Version: R4, Format: Turtle}
	long := "<http://x/" + strings.Repeat("x", 10_000) + "/>"
	for _, text := range []string{
		"@prefix : " + long + " . [" + strings.Repeat(":a 1;", 1000) + "] .",
		"@base " + long + " . [" + strings.Repeat("<a> 1;", 1000) + "] .",
		"[ <a> " + strings.Repeat("1,", 50_000) + "1 ] .",
	} {
		if _, _, err := d.Decode([]byte(text)); err == nil || !strings.Contains(err.Error(), "too large") {
			t.Errorf("%.20s: got %v", text, err)
		}
	}
	dense := NewResource(R5, "AuditEvent")
	for agent := dense.Add("agent"); len(agent.Children) < 30_000; {
		agent.Set("policy", "a")
	}
	checkRoundTrips(t, "a dense event", dense)
}

func FuzzTurtle(f *testing.F) {
	f.Add([]byte(variedTurtle))
	f.Add(Append(nil, mustDecode(f, R4, JSON, []byte(awkwardEvent)), Turtle))
	fuzzRoundTrip(f, Turtle)
}
