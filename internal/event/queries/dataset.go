package queries

import (
	"encoding/binary"
	"strings"
)

// The tags of DICOM PS3.6 that are read.
const (
	tagPatientID   = 0x00100020
	tagIssuer      = 0x00100021
	tagSequenceEnd = 0xFFFEE0DD
	itemGroup      = 0xFFFE

	undefinedLength = 0xFFFFFFFF
)

// inDataSet reads the keys of a C-FIND, in either little-endian transfer syntax (PS3.5, 7.1).
// Only the top level counts: an id inside a sequence may be another patient's.
func (f *finder) inDataSet(text string) {
	data := []byte(text)
	isLetter := func(c byte) bool { return c >= 'A' && c <= 'Z' }
	explicit := len(data) >= 8 && isLetter(data[4]) && isLetter(data[5])
	var id, issuer string
	for depth := 0; ; {
		tag, length, rest, ok := elementHeader(data, explicit)
		if !ok || length != undefinedLength && int64(length) > int64(len(rest)) {
			break
		}
		data = rest
		switch {
		case length == undefinedLength && tag>>16 != itemGroup:
			depth++
		case tag == tagSequenceEnd:
			depth--
		case depth == 0 && tag == tagPatientID:
			id = strings.Trim(string(data[:length]), " \x00")
		case depth == 0 && tag == tagIssuer:
			issuer = strings.Trim(string(data[:length]), " \x00")
		}
		if length != undefinedLength {
			data = data[length:]
		}
	}
	f.issued(id, issuer, "")
}

func elementHeader(data []byte, explicit bool) (tag, length uint32, rest []byte, ok bool) {
	order := binary.LittleEndian
	if len(data) < 8 {
		return 0, 0, nil, false
	}
	tag = uint32(order.Uint16(data))<<16 | uint32(order.Uint16(data[2:]))
	if !explicit || tag>>16 == itemGroup {
		return tag, order.Uint32(data[4:]), data[8:], true
	}
	switch string(data[4:6]) {
	case "OB", "OD", "OF", "OL", "OV", "OW", "SQ", "SV", "UC", "UN", "UR", "UT", "UV":
		if len(data) < 12 {
			return 0, 0, nil, false
		}
		return tag, order.Uint32(data[8:]), data[12:], true
	}
	return tag, uint32(order.Uint16(data[6:])), data[8:], true
}
