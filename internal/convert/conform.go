package convert

import (
	"encoding/base64"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhirpath"
)

// What a sender puts in an extension was validated only as an extension. These
// checks keep it from becoming an invalid element, or markup, in another version.

// conforms reports whether an event that was rebuilt from extensions has the
// elements, codes and reference targets that its version asks for.
func conforms(event *fhir.Node) bool {
	v := event.Type.Version
	return newCodec(v, v, event, nil).verbatim.copyAs(event.Type, event) != nil && !anyBelow(event, breaksInvariant)
}

func breaksInvariant(n *fhir.Node) bool {
	switch {
	case n.Field.Attribute, n.Type.Name == "xhtml":
		return len(n.Children) > 0
	case n.Type.Name == "Extension":
		return n.Child("value") != nil && n.Child("extension") != nil // ext-1
	case n.Type.Name == "AuditEvent.entity":
		return n.Child("name") != nil && n.Child("query") != nil // sev-1
	}
	return n.Field.Name == "contained" && n.Child("contained") != nil // dom-2
}

const (
	datePattern = `-?\d{4}(-(0[1-9]|1[0-2])(-(0[1-9]|[12]\d|3[01]))?)?`
	timePattern = `([01]\d|2[0-3]):[0-5]\d:([0-5]\d|60)(\.\d+)?`
	zonePattern = `(Z|[+-](0\d|1[0-4]):[0-5]\d)`
)

// lexicalForms holds the widest form that any version gives a primitive. fitValue knows the rest.
var lexicalForms = sync.OnceValue(func() map[string]*regexp.Regexp {
	forms := map[string]*regexp.Regexp{}
	for name, pattern := range map[string]string{
		"boolean":     `true|false`,
		"decimal":     `-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?`,
		"integer":     `[+-]?(0|[1-9]\d*)`,
		"integer64":   `[+-]?(0|[1-9]\d*)`,
		"unsignedInt": `0|[1-9]\d*`,
		"positiveInt": `\+?[1-9]\d*`,
		"date":        datePattern,
		"time":        timePattern,
		"dateTime":    datePattern + `(T` + timePattern + `)?` + zonePattern + `?`,
		"instant":     `\d{4}-\d\d-\d\dT` + timePattern + zonePattern,
		"code":        `\S+(\s\S+)*`,
		"oid":         `urn:oid:\d+(\.\d+)*`,
		"uuid":        `urn:uuid:[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}`,
	} {
		forms[name] = regexp.MustCompile(`^(` + pattern + `)$`)
	}
	return forms
})

var narrativeRules = sync.OnceValues(func() (*fhirpath.Expression, error) { return fhirpath.Compile("htmlChecks()") })

// wellFormed reports whether n's value, which was read from text, is one of its type.
func wellFormed(n *fhir.Node) bool {
	if n.Value == "" {
		return true
	}
	if form := lexicalForms()[n.Type.Name]; form != nil && !form.MatchString(n.Value) {
		return false
	}
	var err error
	switch n.Type.Name {
	case "integer", "unsignedInt", "positiveInt":
		_, err = strconv.ParseInt(n.Value, 10, 32)
	case "integer64":
		_, err = strconv.ParseInt(n.Value, 10, 64)
	case "instant":
		_, err = time.Parse(time.DateOnly, n.Value[:len(time.DateOnly)])
	case "base64Binary":
		_, err = base64.StdEncoding.DecodeString(strings.Join(strings.Fields(n.Value), ""))
	case "xhtml":
		return isNarrative(n)
	}
	return err == nil
}

func isNarrative(div *fhir.Node) bool {
	rules, err := narrativeRules()
	if err != nil {
		return false
	}
	holds, err := rules.Holds(div, new(fhirpath.Env))
	return err == nil && holds
}
