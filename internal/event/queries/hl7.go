package queries

import (
	"encoding/xml"
	"io"
	"strings"
)

// inHL7 reads an HL7 v2 message or some of its segments, with the usual separators.
func (f *finder) inHL7(text string) {
	for segment := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == '\r' || r == '\n' }) {
		fields := strings.Split(segment, "|")
		switch name := fields[0]; {
		case name == "QPD" && len(fields) > 3 && strings.HasPrefix(fields[3], "@"):
			f.inDemographics(fields[3])
		case name == "QPD" && len(fields) > 3 && identifiesInQPD3(fields[1]), name == "PID" && len(fields) > 3:
			f.identifier("", fields[3])
		case name == "QRD" && len(fields) > 8:
			id, _, _ := strings.Cut(fields[8], "^")
			f.issued(id, "", "")
		}
	}
}

// identifiesInQPD3 knows the queries whose first parameter is a patient's id: PIX, demographics by id, and immunisation history.
func identifiesInQPD3(queryName string) bool {
	code, _, _ := strings.Cut(queryName, "^")
	return strings.Contains(queryName, "PIX") || code == "Q21" || code == "Q23" || code == "Z34" || code == "Z44"
}

// inDemographics reads PDQ's list of @field^value (ITI-21).
func (f *finder) inDemographics(parameters string) {
	var id, namespace, oid string
	for parameter := range strings.SplitSeq(parameters, "~") {
		switch name, value, _ := strings.Cut(parameter, "^"); name {
		case "@PID.3", "@PID.3.1":
			id = value
		case "@PID.3.4", "@PID.3.4.1":
			namespace = value
		case "@PID.3.4.2":
			oid = value
		}
	}
	f.issued(id, namespace, oid)
}

// inXML reads an XDS stored query's slots, and the parameters of an HL7 v3 query. It takes what comes before a fault.
func (f *finder) inXML(text string) {
	decoder := xml.NewDecoder(strings.NewReader(text))
	decoder.Strict = false // senders leave the ampersands of a CX unescaped
	decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	var inSlot, inParameter bool
	var value strings.Builder
	for {
		token, err := decoder.RawToken()
		if err != nil {
			return
		}
		switch t := token.(type) {
		case xml.StartElement:
			value.Reset()
			switch name := t.Name.Local; {
			case name == "Slot":
				slot := attribute(t, "name")
				inSlot = strings.HasPrefix(slot, "$") && strings.HasSuffix(fold(slot), "patientid")
			case isIDParameter(name):
				inParameter = true
			case name == "value" && inParameter:
				f.identifier(attribute(t, "root"), attribute(t, "extension"))
			}
		case xml.CharData:
			value.Write(t)
		case xml.EndElement:
			if inSlot && t.Name.Local == "Value" {
				f.inSlotValue(value.String())
			}
			inSlot = inSlot && t.Name.Local != "Slot"
			inParameter = inParameter && !isIDParameter(t.Name.Local)
		}
	}
}

func isIDParameter(element string) bool {
	return element == "patientIdentifier" || element == "livingSubjectId" || element == "patientId"
}

// inSlotValue reads 'id', or a list in brackets (ITI-18, 3.18.4.1.2.3.5).
func (f *finder) inSlotValue(text string) {
	for id := range strings.SplitSeq(strings.Trim(text, "() \t\r\n"), ",") {
		f.identifier("", strings.Trim(id, "' \t\r\n"))
	}
}

func attribute(e xml.StartElement, name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}
