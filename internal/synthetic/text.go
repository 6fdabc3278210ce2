package synthetic

import (
	"encoding/base64"
	"encoding/hex"
	"strconv"
	"time"
)

// put appends text that needs no escaping.
func put(b []byte, parts ...string) []byte {
	for _, part := range parts {
		b = append(b, part...)
	}
	return b
}

// putJSON appends markup, then text escaped for a JSON string.
func putJSON(b []byte, markup, text string) []byte {
	b = append(b, markup...)
	for i := range len(text) {
		if c := text[i]; c < ' ' || c == '"' || c == '\\' {
			b = hex.AppendEncode(append(b, `\u00`...), []byte{c})
		} else {
			b = append(b, c)
		}
	}
	return b
}

// putXML appends markup, then text escaped for an XML attribute.
func putXML(b []byte, markup, text string) []byte {
	b = append(b, markup...)
	for i := range len(text) {
		if c := text[i]; c < ' ' || c == '"' || c == '&' || c == '<' {
			b = append(strconv.AppendUint(append(b, "&#"...), uint64(c), 10), ';')
		} else {
			b = append(b, c)
		}
	}
	return b
}

// putTime appends an instant with milliseconds. The standard library is fast only for plain RFC 3339.
func putTime(b []byte, t time.Time) []byte {
	var scratch [32]byte
	text := t.AppendFormat(scratch[:0], time.RFC3339)
	milli := t.Nanosecond() / 1e6
	const seconds = len("2006-01-02T15:04:05")
	b = append(append(b, text[:seconds]...), '.', byte('0'+milli/100), byte('0'+milli/10%10), byte('0'+milli%10))
	return append(b, text[seconds:]...)
}

func putUUID(b []byte, id [16]byte) []byte {
	for _, group := range [...][]byte{id[:4], id[4:6], id[6:8], id[8:10]} {
		b = append(hex.AppendEncode(b, group), '-')
	}
	return hex.AppendEncode(b, id[10:])
}

// putQuery appends a search's request line in base64.
func (a *Activity) putQuery(b []byte) []byte {
	var scratch [160]byte
	query := put(scratch[:0], "GET /fhir/", a.ResourceType, "?_sort=-date&_count=")
	query = strconv.AppendUint(query, uint64(10+a.ResourceID%5*10), 10)
	switch {
	case a.Patient == nil:
	case a.PatientBy == ByRecordNumber:
		query = put(query, "&patient.identifier="+MRNSystem+"%7C", a.Patient.MRN)
	default:
		query = put(query, "&patient=", a.Patient.ID)
	}
	return base64.StdEncoding.AppendEncode(b, query)
}
