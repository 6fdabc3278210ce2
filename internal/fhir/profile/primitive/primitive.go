// Package primitive checks the text of FHIR's primitive types. A valid value allocates nothing.
package primitive

import (
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// Fault says what is wrong with a value.
type Fault struct {
	Reason string
	// Tolerated is set where FHIR only advises against the value.
	Tolerated bool
}

// Format returns nil for a good value, which is never empty.
type Format func(value string) *Fault

func invalid(reason string) *Fault { return &Fault{Reason: reason} }

// For returns the format of the named type, or nil if any text will do.
func For(typeName string, v fhir.Version) Format {
	switch typeName {
	case "string", "markdown":
		return checkString
	case "code":
		return func(s string) *Fault { return checkCode(s, v) }
	case "id":
		return checkID
	case "boolean":
		return checkBoolean
	case "uri", "url", "canonical":
		return func(s string) *Fault { return checkURI(s, v) }
	case "oid":
		return checkOID
	case "uuid":
		return checkUUID
	case "base64Binary":
		return func(s string) *Fault { return checkBase64(s, v) }
	case "decimal":
		return func(s string) *Fault { return checkDecimal(s, v) }
	case "integer":
		return integer(32, -1<<31, v == fhir.R5)
	case "integer64":
		return integer(64, -1<<63, true)
	case "unsignedInt":
		return integer(32, 0, false)
	case "positiveInt":
		return integer(32, 1, true)
	case "date":
		return func(s string) *Fault { return checkDate(s, v) }
	case "dateTime":
		return func(s string) *Fault { return checkDateTime(s, v) }
	case "instant":
		return func(s string) *Fault { return checkInstant(s, v) }
	case "time":
		return func(s string) *Fault { return checkTime(s, v) }
	}
	return nil
}

const maxStringLength = 1 << 20

func isSpace(c byte) bool { return c == ' ' || c == '\t' || c == '\n' || c == '\r' }
func isDigit(c byte) bool { return c >= '0' && c <= '9' }

func isAlphanumeric(c byte) bool { return isDigit(c) || c|0x20 >= 'a' && c|0x20 <= 'z' }

func checkString(s string) *Fault {
	if len(s) > maxStringLength && utf8.RuneCountInString(s) > maxStringLength {
		return invalid("it is longer than 1,048,576 characters")
	}
	for i := range len(s) {
		if s[i] < ' ' && !isSpace(s[i]) {
			return &Fault{"it has a control character, which XML cannot carry", true}
		}
	}
	if isSpace(s[0]) && strings.Trim(s, " \t\r\n") == "" {
		return &Fault{"it is only white space", true}
	}
	return nil
}

func checkCode(s string, v fhir.Version) *Fault {
	for i := range len(s) {
		if s[i] > ' ' {
			continue
		}
		if !isSpace(s[i]) {
			return checkString(s)
		}
		if i == 0 || i == len(s)-1 || isSpace(s[i-1]) || v == fhir.R5 && s[i] != ' ' {
			return invalid("white space is allowed only as single spaces between words")
		}
	}
	return nil
}

func checkID(s string) *Fault {
	for i := range len(s) {
		if i == 64 || !isAlphanumeric(s[i]) && s[i] != '-' && s[i] != '.' {
			return invalid(`expected at most 64 of A-Z, a-z, 0-9, "-" and "."`)
		}
	}
	return nil
}

func checkBoolean(s string) *Fault {
	if s != "true" && s != "false" {
		return invalid("expected true or false")
	}
	return nil
}

func checkURI(s string, v fhir.Version) *Fault {
	for i := range len(s) {
		if s[i] <= ' ' && isSpace(s[i]) {
			return &Fault{"it has white space; write a space as %20", v == fhir.STU3} // STU3 sets no pattern
		}
	}
	return nil
}

func checkOID(s string) *Fault {
	rest, ok := strings.CutPrefix(s, "urn:oid:")
	ok = ok && len(rest) > 2 && rest[0] <= '2' && rest[1] == '.'
	for arc := range strings.SplitSeq(rest, ".") {
		ok = ok && arc != "" && naturalLength(arc) == len(arc)
	}
	if !ok {
		return invalid("expected the form urn:oid:1.2.3")
	}
	return nil
}

func checkUUID(s string) *Fault {
	const form = "xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx"
	rest, ok := strings.CutPrefix(s, "urn:uuid:")
	ok = ok && len(rest) == len(form)
	for i := 0; ok && i < len(form); i++ {
		c := rest[i]
		ok = form[i] == '-' && c == '-' || form[i] == 'x' && (isDigit(c) || c >= 'a' && c <= 'f')
	}
	if !ok {
		return invalid("expected urn:uuid:" + form + ", in lower case")
	}
	return nil
}

func checkBase64(s string, v fhir.Version) *Fault {
	symbols := 0
	padding := 0
	for i := range len(s) {
		switch c := s[i]; {
		case isAlphanumeric(c) || c == '+' || c == '/':
			symbols++
			if padding > 0 {
				return invalid(`"=" is allowed only at the end`)
			}
		case c == '=':
			padding++
		case !isSpace(c):
			return invalid(`expected only A-Z, a-z, 0-9, "+", "/" and "="; encode the content as base64`)
		}
	}
	switch length := symbols + padding; {
	case length == 0 || length%4 != 0 || padding > 2:
		return invalid(`expected groups of four characters, the last filled up with "="`)
	case length < len(s) && v == fhir.R5:
		return &Fault{"it has white space, which readers are asked to ignore", true}
	}
	return nil
}

func digitsLength(s string) int {
	n := 0
	for n < len(s) && isDigit(s[n]) {
		n++
	}
	return n
}

// naturalLength measures the number without leading zeros that s starts with.
func naturalLength(s string) int {
	if strings.HasPrefix(s, "0") {
		return 1
	}
	return digitsLength(s)
}

func integer(bits int, least int64, allowPlus bool) Format {
	return func(s string) *Fault {
		digits := s
		if s[0] == '-' && least < 0 || s[0] == '+' && allowPlus {
			digits = s[1:]
		}
		if n, err := strconv.ParseInt(s, 10, bits); err != nil || n < least || naturalLength(digits) != len(digits) {
			most := int64(uint64(1)<<(bits-1) - 1)
			return invalid("expected a whole number from " + strconv.FormatInt(least, 10) + " to " + strconv.FormatInt(most, 10) + ", without leading zeros")
		}
		return nil
	}
}

func checkDecimal(s string, v fhir.Version) *Fault {
	s = strings.TrimPrefix(s, "-")
	n := naturalLength(s)
	s = s[n:]
	if n > 0 && strings.HasPrefix(s, ".") {
		n = digitsLength(s[1:])
		s = s[1+n:]
	}
	if n > 0 && s != "" && s[0]|0x20 == 'e' {
		if v == fhir.STU3 {
			return invalid("STU3 allows no exponent")
		}
		s = s[1:]
		if s != "" && (s[0] == '+' || s[0] == '-') {
			s = s[1:]
		}
		n = digitsLength(s)
		s = s[n:]
	}
	if n == 0 || s != "" {
		return invalid("expected a number such as 0.5 or -12")
	}
	return nil
}
