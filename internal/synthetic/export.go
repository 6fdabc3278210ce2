package synthetic

import (
	"fmt"
	"iter"
	"strconv"
	"time"
)

const nationalSystem = "urn:oid:2.999.1.2"

// Export yields the population as lines of FHIR R4 NDJSON, one type after another
// as a bulk export has them. Each line lasts until the next.
func (p Population) Export() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		var line []byte
		for _, part := range []struct {
			count  int
			append func([]byte, int) []byte
		}{
			{p.Units(), appendOrganization},
			{p.Staff, p.appendPractitioner},
			{p.Staff, p.appendPractitionerRole},
			{p.Patients, p.appendPatient},
			{p.Contacts, p.appendContact},
		} {
			for number := range part.count {
				line = append(part.append(line[:0], number), "}\n"...)
				if !yield(line) {
					return
				}
			}
		}
	}
}

// putResource opens a resource, and leaves it open for further members.
func putResource(b []byte, resourceType, id string) []byte {
	return put(b, `{"resourceType":"`, resourceType, `","id":"`, id, `","meta":{"versionId":"1","lastUpdated":"2025-01-01T00:00:00Z",`+
		`"security":[{"system":"`+hl7Codes+`v3-ActReason","code":"HTEST"}]}`)
}

func putIdentity(b []byte, who Identity) []byte {
	b = putJSON(b, `,"name":[{"use":"official","family":"`, who.Family)
	b = putJSON(b, `","given":["`, who.Given)
	return put(b, `"]}],"birthDate":"`, who.Born, `"`)
}

func unitID(number int) string { return "unit-" + strconv.Itoa(number+1) }

func appendOrganization(b []byte, number int) []byte {
	b = fmt.Appendf(putResource(b, "Organization", unitID(number)), `,"name":"%s %d"`, specialities[number%wards], 1+number/wards)
	if number == 0 {
		return b
	}
	return put(b, `,"partOf":{"reference":"Organization/`, unitID(number/wards), `"}`)
}

func (p Population) appendPractitioner(b []byte, number int) []byte {
	s, who := p.Member(number)
	b = putJSON(putResource(b, "Practitioner", s.ID), `,"identifier":[{"system":"`+loginSystem+`","value":"`, s.Login)
	return putIdentity(append(b, loginHost+`"}]`...), who)
}

func (p Population) appendPractitionerRole(b []byte, number int) []byte {
	s, _ := p.Member(number)
	return put(putResource(b, "PractitionerRole", "role-of-"+s.ID),
		`,"period":{"start":"2020-01-01"},"practitioner":{"reference":"Practitioner/`, s.ID,
		`"},"organization":{"reference":"Organization/`, unitID(number%p.Units()),
		`"},"code":[{"coding":[{"system":"http://snomed.info/sct","code":"`, s.Role.snomedCode(), `"}],"text":"`, string(s.Role), `"}]`)
}

func (p Population) appendPatient(b []byte, number int) []byte {
	record := p.Patient(number)
	b = put(putResource(b, "Patient", record.ID), `,"identifier":[{"system":"`+MRNSystem+`","value":"`, record.MRN, `"}`)
	if record.NationalNumber != "" {
		b = put(b, `,{"system":"`+nationalSystem+`","value":"`, record.NationalNumber, `"}`)
	}
	b = putIdentity(append(b, ']'), record.Identity)
	street := number / 100
	b = fmt.Appendf(b, `,"address":[{"line":["%d %s Road"],"city":"Exampleton","postalCode":"ZZ%d"}]`, 1+number%100, nameOfRank(nil, 100+street), street)
	if record.MergedInto == "" {
		return b
	}
	return put(b, `,"active":false,"link":[{"other":{"reference":"Patient/`, record.MergedInto, `"},"type":"replaced-by"}]`)
}

// appendContact appends a visit, an appointment or an order. They follow each other
// in time over five years, so their patients are in no order. Some patients have many.
func (p Population) appendContact(b []byte, number int) []byte {
	const period = 5 * 365 * 24 * time.Hour
	random := p.random(contactStream, number)
	u := random.Float64()
	patient := `{"reference":"Patient/` + p.patientID(int(u*u*float64(p.Patients))) + `"}`
	memberNumber := random.IntN(p.Staff)
	member := `{"reference":"Practitioner/` + memberID(memberNumber) + `"}`
	at := time.Date(2020, time.January, 1, 0, 0, 0, 0, time.UTC).Add(period / time.Duration(p.Contacts) * time.Duration(number))
	start := at.Format(time.RFC3339)
	end := at.Add(time.Duration(15+random.IntN(600)) * time.Minute).Format(time.RFC3339)
	id := strconv.Itoa(10_000_000 + number)
	if random.IntN(2) == 0 {
		id = string(putUUID(nil, newUUID(random)))
	}
	switch number % 10 {
	case 0, 1:
		return put(putResource(b, "Appointment", id), `,"status":"fulfilled","start":"`, start, `","end":"`, end,
			`","participant":[{"actor":`, patient, `,"status":"accepted"},{"actor":`, member, `,"status":"accepted"}]`)
	case 2:
		return put(putResource(b, "ServiceRequest", id), `,"status":"completed","intent":"order","subject":`, patient,
			`,"authoredOn":"`, start, `","requester":`, member)
	}
	return put(putResource(b, "Encounter", id), `,"status":"finished","class":{"system":"`+hl7Codes+`v3-ActCode","code":"AMB"},"subject":`, patient,
		`,"participant":[{"individual":`, member, `}],"period":{"start":"`, start, `","end":"`, end,
		`"},"serviceProvider":{"reference":"Organization/`, unitID(memberNumber%p.Units()), `"}`)
}
