package synthetic

const (
	balp         = "https://profiles.ihe.net/ITI/BALP/"
	systemObject = `{"type":{"system":"` + hl7Codes + `audit-entity-type","code":"2"},"role":{"system":"` + hl7Codes + `object-role","code":"`
)

// AppendFHIR appends the activity as an R4 AuditEvent in one line of JSON, of
// about 2 KB. A successful request claims its BALP profile; failures and logins have none.
func (a *Activity) AppendFHIR(b []byte) []byte {
	p := a.Kind.pattern()
	b = a.appendMeta(append(b, `{"resourceType":"AuditEvent",`...), p.profile)
	switch a.Kind {
	case Login:
		b = append(b, `"type":{"system":"`+dicomCodes+`","code":"110114"},"subtype":[{"system":"`+dicomCodes+`","code":"110122`...)
	case Disclose:
		b = append(b, `"type":{"system":"`+dicomCodes+`","code":"110106"},"subtype":[{"system":"`+hl7Codes+`iso-21089-lifecycle","code":"disclose`...)
	default:
		b = put(b, `"type":{"system":"`+hl7Codes+`audit-event-type","code":"rest"},"subtype":[{"system":"http://hl7.org/fhir/restful-interaction","code":"`, p.interaction)
	}
	b = putTime(put(b, `"}],"action":"`, p.action, `","recorded":"`), a.Recorded)
	code, description := a.Outcome.code()
	b = put(b, `","outcome":"`, code, `",`)
	if description != "" {
		b = put(b, `"outcomeDesc":"`, description, `",`)
	}
	if a.Purpose != "" {
		b = append(putJSON(b, `"purposeOfEvent":[{"coding":[{"system":"`+hl7Codes+`v3-ActReason","code":"`, a.Purpose), `"}]}],`...)
	}
	b = a.appendAgents(b, &p)
	b = putJSON(b, `,"source":{"site":"`+Site+`","observer":{"reference":"Device/`, a.Observer().ID)
	b = append(putJSON(b, `","display":"`, a.Observer().Label), `"}}`...)
	if a.Kind != Login {
		b = a.appendEntities(b)
	}
	return append(b, '}')
}

func (a *Activity) appendMeta(b []byte, profile string) []byte {
	b = append(b, `"meta":{`...)
	if a.Outcome == Success && a.Kind != Login {
		b = append(b, `"profile":["`+balp+`StructureDefinition/IHE.BasicAudit.`...)
		if a.Patient != nil && a.Kind != Disclose {
			b = append(b, "Patient"...)
		}
		b = put(b, profile, `"],`)
	}
	return append(b, `"security":[{"system":"`+hl7Codes+`v3-ActReason","code":"HTEST"}]},`...)
}

func (a *Activity) appendAgents(b []byte, p *pattern) []byte {
	b = putAgentType(append(b, `"agent":[`...), p.user)
	b = put(b, `"role":[{"coding":[{"system":"http://snomed.info/sct","code":"`, a.User.Role.snomedCode())
	b = putJSON(b, `"}],"text":"`, string(a.User.Role))
	if a.UserByLogin {
		b = putJSON(b, `"}],"who":{"type":"Practitioner","identifier":{"system":"`+loginSystem+`","value":"`, a.User.Login)
		b = append(b, loginHost+`"}`...)
	} else {
		b = append(putJSON(b, `"}],"who":{"reference":"Practitioner/`, a.User.ID), '"')
	}
	b = append(putJSON(b, `,"display":"`, a.User.Label), `"},"requestor":true},`...)

	other, address, addressType := a.otherEnd()
	resourceType := "Device"
	if other == a.Recipient {
		resourceType = "Organization"
	}
	b = putMachine(putAgentType(b, p.client), resourceType, other, address, addressType)
	b = putMachine(putAgentType(append(b, ','), p.server), "Device", a.Server, a.Server.Host, "1")
	return append(b, ']')
}

func putAgentType(b []byte, c coding) []byte {
	return put(b, `{"type":{"coding":[{"system":"`, c.system, `","code":"`, c.code, `"}]},`)
}

func putMachine(b []byte, resourceType string, s *System, address, addressType string) []byte {
	b = putJSON(put(b, `"who":{"reference":"`, resourceType), "/", s.ID)
	b = putJSON(b, `","display":"`, s.Label)
	b = putJSON(b, `"},"requestor":false,"network":{"address":"`, address)
	return put(b, `","type":"`, addressType, `"}}`)
}

func (a *Activity) appendEntities(b []byte) []byte {
	b = append(b, `,"entity":[`+systemObject...)
	if a.Kind == Search {
		b = append(a.putQuery(append(b, `24"},"query":"`...)), '"')
	} else {
		b = append(a.appendResource(append(b, `4"},"what":{"reference":"`...)), `"}`...)
	}
	if a.Label != "" {
		b = append(putJSON(b, `,"securityLabel":[{"system":"`+hl7Codes+`v3-Confidentiality","code":"`, a.Label), `"}]`...)
	}
	b = append(b, '}')
	if a.Patient != nil {
		b = append(b, `,{"type":{"system":"`+hl7Codes+`audit-entity-type","code":"1"},"role":{"system":"`+hl7Codes+`object-role","code":"1"},`...)
		b = append(a.appendPatientIDs(append(b, `"what":{`...)), `}}`...)
	}
	if a.RequestID != [16]byte{} {
		b = append(b, `,{"type":{"system":"`+balp+`CodeSystem/BasicAuditEntityType","code":"XrequestId"},"what":{"identifier":{"value":"`...)
		b = append(putUUID(b, a.RequestID), `"}}}`...)
	}
	return append(b, ']')
}

func (a *Activity) appendPatientIDs(b []byte) []byte {
	if a.PatientBy == ByRecordNumber {
		b = append(b, `"type":"Patient"`...)
	} else {
		b = append(putJSON(b, `"reference":"Patient/`, a.Patient.ID), '"')
	}
	if a.PatientBy == ByReference {
		return b
	}
	return append(putJSON(b, `,"identifier":{"system":"`+MRNSystem+`","value":"`, a.Patient.MRN), `"}`...)
}
