package terminology

import (
	"mime"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// grammarOf returns the test for a code system that is a grammar and not a list, or nil.
func grammarOf(system string) func(code string) Answer {
	switch system {
	case codesystem.Language:
		return languageTag
	case "urn:ietf:bcp:13":
		return mediaType
	}
	return nil
}

// languageTag accepts what is well-formed by RFC 5646: letters, then short subtags after hyphens.
func languageTag(code string) Answer {
	first := true
	for subtag := range strings.SplitSeq(code, "-") {
		if len(subtag) == 0 || len(subtag) > 8 {
			return No
		}
		for _, c := range []byte(subtag) {
			if letter := c|0x20 >= 'a' && c|0x20 <= 'z'; !letter && (first || c < '0' || c > '9') {
				return No
			}
		}
		first = false
	}
	return Yes
}

// mediaType never says No, because FHIR lets some elements use words such as "json" too.
func mediaType(code string) Answer {
	if name, _, err := mime.ParseMediaType(code); err == nil && strings.Contains(name, "/") {
		return Yes
	}
	return Maybe
}
