package synthetic

import (
	"slices"
	"strconv"
)

// AppendSyslog appends the activity as ITI-20 sends it over TCP or TLS: an
// octet count, an RFC 5424 header and a DICOM audit message.
func (a *Activity) AppendSyslog(b []byte) []byte {
	start := len(b)
	b = putTime(append(b, "<85>1 "...), a.Recorded)
	b = a.AppendDICOM(put(b, " ", a.Observer().Host, " ", a.Observer().ID, " - IHE+RFC-3881 - "))
	var scratch [12]byte
	count := append(strconv.AppendInt(scratch[:0], int64(len(b)-start), 10), ' ')
	return slices.Insert(b, start, count...)
}

// AppendDICOM appends the activity as a DICOM PS3.15 audit message in one line.
// It names the patient by record number alone, and has no request id.
func (a *Activity) AppendDICOM(b []byte) []byte {
	b = a.appendIdentification(append(b, `<?xml version="1.0" encoding="UTF-8"?><AuditMessage>`...))
	if a.User.Login == "" {
		b = putXML(b, `<ActiveParticipant UserID="`, a.User.ID)
	} else {
		b = putXML(b, `<ActiveParticipant UserID="`+loginDomain, a.User.Login)
	}
	b = putXML(putXML(b, `" UserName="`, a.User.Label), `" UserIsRequestor="true" NetworkAccessPointID="`, a.Address)
	b = append(b, `" NetworkAccessPointTypeCode="2">`...)
	b = append(putCode(b, "RoleIDCode", a.User.Role.snomedCode(), "SCT", string(a.User.Role)), `</ActiveParticipant>`...)

	serverSends := a.Kind.pattern().server.code == "110153"
	other, address, addressType := a.otherEnd()
	b = putParticipant(b, other, address, addressType, !serverSends)
	b = putParticipant(b, a.Server, a.Server.Host, "1", serverSends)

	b = putXML(b, `<AuditSourceIdentification AuditEnterpriseSiteID="`+Site+`" AuditSourceID="`, a.Observer().ID)
	b = append(b, `"><AuditSourceTypeCode csd-code="4"/></AuditSourceIdentification>`...)
	if a.Kind != Login {
		b = a.appendObjects(b)
	}
	return append(b, `</AuditMessage>`...)
}

func (a *Activity) appendIdentification(b []byte) []byte {
	code, description := a.Outcome.code()
	b = putTime(put(b, `<EventIdentification EventActionCode="`, a.Kind.pattern().action, `" EventDateTime="`), a.Recorded)
	b = put(b, `" EventOutcomeIndicator="`, code, `">`)
	switch a.Kind {
	case Login:
		b = putCode(putCode(b, "EventID", "110114", "DCM", "User Authentication"), "EventTypeCode", "110122", "DCM", "Login")
	case Search:
		b = putCode(b, "EventID", "110112", "DCM", "Query")
	case Disclose:
		b = putCode(putCode(b, "EventID", "110106", "DCM", "Export"), "EventTypeCode", "IHE0006", "IHE", "Disclosure")
	default:
		b = putCode(b, "EventID", "110110", "DCM", "Patient Record")
	}
	if description != "" {
		b = put(b, `<EventOutcomeDescription>`, description, `</EventOutcomeDescription>`)
	}
	if a.Purpose != "" {
		b = putCode(b, "PurposeOfUse", a.Purpose, "2.16.840.1.113883.5.8", a.Purpose)
	}
	return append(b, `</EventIdentification>`...)
}

func putCode(b []byte, element, code, system, text string) []byte {
	b = putXML(put(b, "<", element), ` csd-code="`, code)
	b = putXML(put(b, `" codeSystemName="`, system), `" originalText="`, text)
	return append(b, `"/>`...)
}

func putParticipant(b []byte, s *System, address, addressType string, sends bool) []byte {
	b = putXML(putXML(b, `<ActiveParticipant UserID="`, s.ID), `" UserName="`, s.Label)
	b = putXML(b, `" UserIsRequestor="false" NetworkAccessPointID="`, address)
	b = put(b, `" NetworkAccessPointTypeCode="`, addressType, `">`)
	if sends {
		b = putCode(b, "RoleIDCode", "110153", "DCM", "Source Role ID")
	} else {
		b = putCode(b, "RoleIDCode", "110152", "DCM", "Destination Role ID")
	}
	return append(b, `</ActiveParticipant>`...)
}

func (a *Activity) appendObjects(b []byte) []byte {
	const open, end = `<ParticipantObjectIdentification ParticipantObjectID="`, `</ParticipantObjectIdentification>`
	b = a.appendResource(append(b, open...))
	if a.Label != "" {
		b = putXML(b, `" ParticipantObjectSensitivity="`, a.Label)
	}
	b = append(b, `" ParticipantObjectTypeCode="2" ParticipantObjectTypeCodeRole="`...)
	if a.Kind == Search {
		b = putCode(append(b, `24">`...), "ParticipantObjectIDTypeCode", "10", "RFC-3881", "Search Criteria")
		b = append(a.putQuery(append(b, `<ParticipantObjectQuery>`...)), `</ParticipantObjectQuery>`...)
	} else {
		b = putCode(append(b, `4">`...), "ParticipantObjectIDTypeCode", "12", "RFC-3881", "URI")
	}
	b = append(b, end...)
	if a.Patient != nil {
		b = putXML(b, open, a.Patient.MRN)
		b = append(b, `^^^&amp;`+mrnAuthority+`&amp;ISO" ParticipantObjectTypeCode="1" ParticipantObjectTypeCodeRole="1">`...)
		b = append(putCode(b, "ParticipantObjectIDTypeCode", "2", "RFC-3881", "Patient Number"), end...)
	}
	return b
}
