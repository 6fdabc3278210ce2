package syslogmsg

import (
	"cmp"
	"slices"
	"strconv"
)

// defaultPriority is ITI-20's: facility 10, severity 5.
const defaultPriority = 85

// Append appends m as an RFC 5424 message. The timestamp is m.Time. Header fields
// are cut to their limits and what they cannot hold becomes "_", so no value can
// forge a field. An unusable Pri becomes 85; malformed structured data is left out.
func Append(dst []byte, m *Message) []byte {
	priority, err := strconv.ParseUint(m.Pri, 10, 8)
	if err != nil || priority > maxPriority {
		priority = defaultPriority
	}
	dst = append(strconv.AppendUint(append(dst, '<'), priority, 10), ">1 "...)
	if m.Time.IsZero() {
		dst = append(dst, '-')
	} else {
		dst = m.Time.AppendFormat(dst, "2006-01-02T15:04:05.999999Z07:00")
	}
	dst = appendField(dst, m.Hostname, 255)
	dst = appendField(dst, m.AppName, 48)
	dst = appendField(dst, m.ProcID, 128)
	dst = appendField(dst, m.MsgID, 32)
	data := m.StructuredData[:structuredDataLength([]byte(m.StructuredData))]
	dst = append(append(dst, ' '), cmp.Or(data, "-")...)
	if len(m.Body) > 0 || m.BOM {
		dst = append(dst, ' ')
	}
	if m.BOM {
		dst = append(dst, bom...)
	}
	return append(dst, m.Body...)
}

// AppendFrame appends m as Append does, after its length in octets (RFC 5425).
func AppendFrame(dst []byte, m *Message) []byte {
	start := len(dst)
	dst = Append(dst, m)
	var buffer [maxDigits + 1]byte
	return slices.Insert(dst, start, append(strconv.AppendInt(buffer[:0], int64(len(dst)-start), 10), ' ')...)
}

func appendField(dst []byte, value string, limit int) []byte {
	dst = append(dst, ' ')
	for _, c := range []byte(cmp.Or(value[:min(len(value), limit)], "-")) {
		if c <= ' ' || c > '~' || c == '<' {
			c = '_'
		}
		dst = append(dst, c)
	}
	return dst
}
