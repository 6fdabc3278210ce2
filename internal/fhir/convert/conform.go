package convert

import (
	"sync"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
)

var builtIn = sync.OnceValue(profile.NewRegistry)

// conforms reports whether an event that was rebuilt from extensions meets its base
// resource. What a sender puts in an extension was validated only as an extension,
// and must not become an invalid element, or markup, in another version.
func conforms(event *fhir.Node) bool {
	return !anyBelow(event, cannotBeWritten) && !fhir.HasErrors(builtIn().Validate(event, profile.Options{ErrorsOnly: true}).Base)
}

// cannotBeWritten finds faults that the validator does not look for, because no decoder produces them.
func cannotBeWritten(n *fhir.Node) bool {
	return (n.Field.Attribute || n.Type.Name == "xhtml") && len(n.Children) > 0
}
