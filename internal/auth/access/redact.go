package access

import (
	"encoding/hex"
	"regexp"
	"strings"
	"sync"
)

// Redacted stands in a record where a secret was.
const Redacted = "REDACTED"

var (
	// tokenShape finds the start of a token as a word of its own, or most of one anywhere. So it spares
	// an id such as kontakt_ and a UUID. The second form does not ask for the prefix's "a", because
	// a stray "%2" before it makes that letter part of an escape.
	tokenShape = lazyRegexp(`(?i)\b` + SecretPrefix + `[0-9a-f]{16}|` + SecretPrefix[1:] + `[0-9a-f]{40}`)
	// word is a run of the characters that tokens and JWTs are made of, percent-encoded or not.
	word = lazyRegexp(`[\w.%-]+`)
)

// jwtMarks are "alg", a member of every JWT's header, in each of its three alignments in base64.
// With the dot that ends the header they mark a JWT. The usual test for "eyJ" would also match some opaque patient ids.
var jwtMarks = [...]string{"ImFsZy", "JhbGci", "iYWxnI"}

func lazyRegexp(pattern string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
}

// HasSecret reports whether a text holds a token or a JWT, also if it is percent-encoded.
func HasSecret(text string) bool {
	return hasPlainSecret(text) || strings.Contains(text, "%") && hasPlainSecret(percentDecoded(text))
}

func hasPlainSecret(text string) bool {
	for _, mark := range jwtMarks {
		if _, after, found := strings.Cut(text, mark); found && strings.Contains(after, ".") {
			return true
		}
	}
	// This runs for each patient of each read, so a cheap test comes before the pattern.
	return strings.Contains(text, "_") && tokenShape().MatchString(text)
}

// Redact replaces each word that holds a token or a JWT, and leaves the rest of the text as it is.
func Redact(text string) string {
	if !HasSecret(text) {
		return text
	}
	return word().ReplaceAllStringFunc(text, func(w string) string {
		if HasSecret(w) {
			return Redacted
		}
		return w
	})
}

// percentDecoded undoes any number of layers of percent-encoding in one pass. A malformed escape stays as it is.
func percentDecoded(text string) string {
	decoded := make([]byte, 0, len(text))
	for i := range len(text) {
		decoded = append(decoded, text[i])
		for len(decoded) >= 3 && decoded[len(decoded)-3] == '%' {
			start := len(decoded) - 3
			var value [1]byte
			if _, err := hex.Decode(value[:], decoded[start+1:]); err != nil {
				break
			}
			decoded = append(decoded[:start], value[0])
		}
	}
	return string(decoded)
}
