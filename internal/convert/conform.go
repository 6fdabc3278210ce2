package convert

import "github.com/auditkeep/auditkeep/internal/fhir"

// conforms reports whether an event that was rebuilt from extensions meets the
// rules of its version that this package knows. What the extensions held was
// validated only as extensions, so any text may have become a date or a narrative.
func conforms(event *fhir.Node) bool {
	v := event.Type.Version
	c := newCodec(v, v, event, nil)
	return c.verbatim.copyAs(event.Type, event) != nil && !anyBelow(event, malformed)
}

func malformed(n *fhir.Node) bool {
	switch {
	case hollow(n), n.Field.Attribute && len(n.Children) > 0:
		return true
	case n.Type.Name == "Extension":
		return n.Child("value") != nil && n.Child("extension") != nil // ext-1
	case n.Type.Name == "AuditEvent.entity":
		return n.Child("name") != nil && n.Child("query") != nil // sev-1
	}
	return false
}
