package mend

import (
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// Find returns the parts of a text that are, or may be, one AuditEvent each. whole means that the text
// itself is the only such part. What is plainly something else is in no part, since it may be clinical data.
func Find(text []byte) (parts [][]byte, whole bool) {
	if fhir.DetectFormat(text) == fhir.Turtle {
		return nil, !isOtherResource(fhir.ResourceType(text, fhir.Turtle)) && !showsOtherContent(text)
	}
	d := read(string(text))
	var events []*value
	others := false
	for _, root := range d.roots {
		root.visitResources(true, func(v *value, isEvent bool) {
			if isEvent {
				events = append(events, v)
			}
			others = others || !isEvent
		})
	}
	if len(events) == 0 {
		return nil, !others && !showsOtherContent(text)
	}
	if len(events) == 1 && !others && events[0] == d.roots[0] {
		return nil, true
	}
	for _, v := range events {
		parts = append(parts, text[v.start:v.end])
	}
	return parts, false
}

// visitResources visits each event, and each thing that is plainly none. It does not look inside an event.
func (v *value) visitResources(outermost bool, visit func(v *value, isEvent bool)) {
	if v.mayBeEvent() && (outermost || v.get("resourceType") != nil) {
		visit(v, true)
		return
	}
	if v.get("resourceType") != nil && !v.isNamedAudit() && !v.isMisnamed() || v.looksClinical() {
		visit(v, false)
	}
	for _, item := range v.items {
		item.visitResources(outermost, visit)
	}
	for _, m := range v.members {
		m.value.visitResources(m.name == "resource", visit)
	}
}

// mayBeEvent goes by the resource type or, where that is missing or misspelt, by the members.
func (v *value) mayBeEvent() bool {
	name := v.textOf("resourceType")
	if strings.EqualFold(name, "AuditEvent") {
		return true
	}
	return !isOtherResource(name) && v.hasAny("agent", "entity", "recorded") && !v.looksClinical()
}

func (v *value) isNamedAudit() bool {
	return strings.Contains(strings.ToLower(v.textOf("resourceType")), "audit")
}

// isMisnamed reports whether a resource's type is unreadable, or all that there is of it.
func (v *value) isMisnamed() bool {
	name := v.textOf("resourceType")
	return !isOtherResource(name) && (name == "" || len(v.members) == 1)
}

func (v *value) looksClinical() bool {
	return v.hasAny("birthDate", "gender", "subject", "telecom", "family", "valueQuantity")
}

func isResourceName(name string) bool { return isCapitalised(name) && fhir.IsResourceType(name) }

func isOtherResource(name string) bool { return name != "AuditEvent" && fhir.IsResourceType(name) }

var claimedType = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?:resourceType\W{1,8}|\sa\s+fhir:)(\w+)`)
})

// showsOtherContent recognises, in text that cannot be parsed, another resource, an HL7 v2 message, a PDF or a DICOM file.
func showsOtherContent(text []byte) bool {
	const dicomPreamble, longestHead = 128, 64 << 10
	head := string(text[:min(len(text), longestHead)])
	if claim := claimedType().FindStringSubmatch(head); claim != nil {
		return isOtherResource(claim[1])
	}
	start := strings.TrimLeft(head, "\v \t\r\n")
	return strings.HasPrefix(head[min(len(head), dicomPreamble):], "DICM") ||
		slices.ContainsFunc([]string{"MSH|", "FHS|", "BHS|", "%PDF"}, func(magic string) bool { return strings.HasPrefix(start, magic) })
}
