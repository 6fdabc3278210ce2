package queries

import (
	"encoding/binary"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func words(found []Patient) string {
	var all []string
	for _, p := range found {
		all = append(all, strings.TrimSuffix(p.Reference+p.System+"|"+p.Value, "|"))
	}
	return strings.Join(all, " ")
}

// element writes one DICOM element; with no vr it is implicit.
func element(tag uint32, vr, value string) string {
	order := binary.LittleEndian
	data := order.AppendUint16(order.AppendUint16(nil, uint16(tag>>16)), uint16(tag))
	if vr == "" {
		return string(order.AppendUint32(data, uint32(len(value)))) + value
	}
	return string(order.AppendUint16(append(data, vr...), uint16(len(value)))) + value
}

var level = element(0x00080052, "", "STUDY ")

// openSequence starts a sequence and an item, both of undefined length.
const openSequence = "\x10\x00\x02\x10\xff\xff\xff\xff\xfe\xff\x00\xe0\xff\xff\xff\xff"

var named = map[string]string{
	"GET /fhir/Observation?patient=7&code=x HTTP/1.1\r\nHost: a\r\n\r\n":                        "Patient/7",
	"https://ehr.example/r4/Condition?subject=Patient%2F7,Patient/8":                            "https://ehr.example/r4/Patient/7 https://ehr.example/r4/Patient/8",
	"https://ehr.example/r4/Patient/7/$everything":                                              "https://ehr.example/r4/Patient/7",
	"POST /fhir/Encounter/_search HTTP/1.1\nHost: a\n\npatient.identifier=urn:oid:2.999%7CA1\n": "urn:oid:2.999|A1",
	"patient%3D7%26status%3Dfinal":                                                              "Patient/7",
	"Patient?identifier=2.999|A1&_id=7":                                                         "urn:oid:2.999|A1 Patient/7",
	"/Patient/$ihe-pix?sourceIdentifier=urn:oid:2.999|A1&targetSystem=urn:oid:2.998":            "urn:oid:2.999|A1",
	"Patient/7/_history/2":                                              "Patient/7",
	"/rs/studies?00100020=A1&IssuerOfPatientID=NORTH":                   "|A1^^^NORTH",
	"/aets/ARC/rs/studiesPatientID=A1&limit=21":                         "|A1",
	`{"call":{"request":"/Patient/7"},"user":{"url":"Patient/8"}}`:      "Patient/7",
	"MSH|^~\\&|a\rQPD|IHE PIX Query|q1|A1^^^&2.999&ISO|^^^&2.998&ISO\r": "|A1^^^&2.999&ISO",
	"QPD|IHE PDQ Query|q1|@PID.3.1^A1~@PID.3.4.2^2.999":                 "urn:oid:2.999|A1",
	"MSH|^~\\&|a\rQRD|2026|R|I|q1|||1^RD|A1^Lee^Jo|DEM":                 "|A1",

	`<r:Slot name="$XDSFolderPatientId"><r:Value>('A1^^^&amp;2.999&amp;ISO','A2^^^&2.999&ISO')</r:Value></r:Slot><r:Slot name="$x"><r:Value>'B'</r:Value>`: "|A1^^^&2.999&ISO |A2^^^&2.999&ISO",
	`<q><dataSource><value root="2.998" extension="no"/></dataSource><patientIdentifier><value root="2.999" extension="A1"/></patientIdentifier></q>`:      "urn:oid:2.999|A1",

	level + element(tagPatientID, "", "A1") + element(tagIssuer, "", "NORTH "): "|A1^^^NORTH",
	element(0x00080052, "CS", "STUDY ") + element(tagPatientID, "LO", "A12 "):  "|A12",
}

func TestPatientsAreFoundInEveryKindOfQuery(t *testing.T) {
	for request, want := range named {
		testenv.Equal(t, request, words(Patients(request, "")), want)
	}
	testenv.Equal(t, "a search with no path", words(Patients("identifier=urn:x|A1", "Patient")), "urn:x|A1")
}

func TestWhatIsNotSurelyAPatientsIDGivesNobody(t *testing.T) {
	for _, request := range []string{
		"Patient?name=Berg", "Patient/_search", "Patient/$match", "Patient/_history", "Patient?identifier=urn:oid:2.999|", "Patient?identifier:not=urn:x|1",
		"Observation?patient:missing=true", "Observation?subject=7", "Observation?subject=Group/7", "Observation?subject.identifier=7",
		"Observation?identifier=urn:x|7&_id=7", "identifier=urn:x|7", "Observation?performer=Patient/7", "Observation?_include=Observation:patient",
		"Observation?patient.name=Berg", "Observation?patient=", "Observation?patient=null", "/Patient/{id}", "OutPatient/7", "see Patient/7 for more",
		"GET /Observation HTTP/1.1\nReferer: https://app.example/Patient/7\n\n", "/rs/studies?PatientID=A*", "QPD|IHE PDQ Query|q1|@PID.5.1^Berg",
		"QPD|Z99^Orders|q1|4711", `<Slot name="$XDSDocumentEntryUniqueId"><Value>'2.999.1'</Value></Slot>`,
		`<livingSubjectId><value root="2.999"/></livingSubjectId>`,
		level + element(tagPatientID, "", ""), level + element(tagPatientID, "", "A* "), level + openSequence + element(tagPatientID, "", "B2"),
	} {
		testenv.Equal(t, request, words(Patients(request, "")), "")
	}
}

func TestDetailsGiveOnlyTheSubject(t *testing.T) {
	for detail, want := range map[[2]string]string{
		{"ResourceKey", "Patient/7/_history/1"}: "Patient/7", {"Patient-ID", "A1"}: "|A1", {"patientId", "Patient/7"}: "Patient/7",
		{"fhirUser", "Patient/7"}: "", {"Referer", "https://app.example/Patient/7"}: "", {"PatientName", "Berg"}: "", {"patientId", "unknown"}: "",
	} {
		testenv.Equal(t, detail[0], words(InDetail(detail[0], detail[1])), want)
	}
}

func FuzzPatients(f *testing.F) {
	for request := range named {
		f.Add(request)
	}
	f.Fuzz(func(t *testing.T, request string) {
		for _, p := range Patients(request, "") {
			if (p.Reference == "") == (p.Value == "") {
				t.Errorf("%+v is not one of a reference and an identifier", p)
			}
		}
	})
}
