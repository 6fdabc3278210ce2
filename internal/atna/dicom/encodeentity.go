package dicom

import (
	"cmp"
	"encoding/base64"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

func (w *encoder) entity(entity *fhir.Node) {
	what := entity.Child("what")
	var codes [len(numberedCodes)]string
	for i, n := range numberedCodes {
		c := codingOf(entity.Child(n.field))
		if inRange(c.code, 1, n.inDICOM) && (c.system == "" || c.system == localSystem+n.attribute ||
			strings.HasSuffix(c.system, n.system[len(codesystem.TerminologyPrefix)-1:])) {
			codes[i] = c.code
		}
	}
	patient := codes[1] == rolePatient || w.isPatient(what) || entity.Child("type").Text("code") == "Patient"
	if patient { // a receiver knows a patient by these alone
		codes[0] = typePerson
		codes[1] = rolePatient
	}
	id := w.idOf(what, patient)
	w.open("ParticipantObjectIdentification")
	w.optional("ParticipantObjectID", id)
	for i, n := range numberedCodes {
		w.optional(n.attribute, codes[i])
	}
	label := codingOf(entity.Child("securityLabel"))
	w.optional("ParticipantObjectSensitivity", cmp.Or(label.code, label.display))
	w.coded("ParticipantObjectIDTypeCode", idKind(entity, patient))
	w.nameAndDetails(entity)
	if reference := what.Text("reference"); reference != id && !strings.HasPrefix(reference, "#") {
		w.detail("Reference", []byte(reference))
	}
	w.description(entity)
	w.close()
}

func idKind(entity *fhir.Node, patient bool) coding {
	what := entity.Child("what")
	switch c := codingOf(what.Child("identifier").Child("type").Child("coding")); {
	case c.code != "" && (!patient || c.system != codesystem.IdentifierType):
		return c
	case patient:
		return coding{codesystem.RFC3881, patientNumber, "Patient Number"}
	case what == nil && entity.Child("query") != nil:
		return coding{codesystem.RFC3881, "10", "Search Criteria"}
	case what.Text("reference") != "":
		return coding{codesystem.RFC3881, "12", "URI"}
	}
	return coding{}
}

func (w *encoder) nameAndDetails(entity *fhir.Node) {
	name := cmp.Or(entity.Text("name"), entity.Child("what").Text("display"))
	if query := decodeBase64(entity.Text("query")); len(query) > 0 {
		w.textElement("ParticipantObjectQuery", base64.StdEncoding.EncodeToString(query))
		w.detail(nameDetail, []byte(name))
	} else {
		w.textElement(nameDetail, name)
	}
	for _, detail := range entity.All("detail") {
		if value := detail.Child("value"); value != nil && value.Type.Name == "base64Binary" {
			w.detail(detail.Text("type"), decodeBase64(value.Value))
		} else {
			w.detail(detail.Text("type"), []byte(detail.Text("value")))
		}
	}
	w.detail("Description", []byte(entity.Text("description")))
}

// decodeBase64 reads FHIR's base64, which is laxer than the schema's. Other text stands for itself.
func decodeBase64(text string) []byte {
	data, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		return []byte(text)
	}
	return data
}

func (w *encoder) detail(kind string, value []byte) {
	if len(value) > 0 {
		w.open("ParticipantObjectDetail")
		w.required("type", kind)
		w.required("value", base64.StdEncoding.EncodeToString(value))
		w.close()
	}
}

// values returns the values of n's extensions with the given URL.
func values(n *fhir.Node, url string) (found []*fhir.Node) {
	for _, e := range n.All("extension") {
		if value := e.Child("value"); value != nil && e.Text("url") == url {
			found = append(found, value)
		}
	}
	return found
}

func (w *encoder) description(entity *fhir.Node) {
	if !slices.ContainsFunc(entity.All("extension"), func(e *fhir.Node) bool { return strings.HasPrefix(e.Text("url"), coreExtension) }) {
		return
	}
	w.open("ParticipantObjectDescription")
	w.identifiers("MPPS", "UID", values(entity, coreExtension+"MPPS"))
	w.identifiers("Accession", "Number", values(entity, coreExtension+"Accession"))
	w.sopClasses(entity)
	if studies := append(values(entity, coreExtension+"ParticipantObjectContainsStudy"), values(entity, otherStudyURL)...); len(studies) > 0 {
		w.open("ParticipantObjectContainsStudy")
		w.identifiers("StudyIDs", "UID", studies)
		w.close()
	}
	for _, name := range [...]string{"Encrypted", "Anonymized"} {
		w.textElement(name, xsBoolean(entity.Extension(coreExtension+name).Text("value")))
	}
	w.close()
}

func (w *encoder) identifiers(name, attribute string, identifiers []*fhir.Node) {
	for _, id := range identifiers {
		w.emptyElement(name, attribute, strings.TrimPrefix(id.Text("value"), codesystem.OIDPrefix))
	}
}

func (w *encoder) sopClasses(entity *fhir.Node) {
	if entity.Extension(sopClassURL) != nil {
		for _, class := range entity.All("extension") {
			if class.Text("url") == sopClassURL {
				w.openClass(class.Extension("uid").Text("value"), class.Extension("numberOfInstances").Text("value"))
				for _, instance := range values(class, "instance") {
					w.emptyElement("Instance", "UID", instance.Value)
				}
				w.close()
			}
		}
		return
	}
	// FHIR's own extensions do not say which class the count and the instances belong to, unless there is only one.
	classes := values(entity, coreExtension+"SOPClass")
	instances := values(entity, coreExtension+"Instance")
	count := entity.Extension(coreExtension + "NumberOfInstances").Text("value")
	uid := ""
	for _, class := range classes {
		uid = w.idOf(class, false)
		if len(classes) > 1 {
			w.openClass(uid, "")
			w.close()
			uid = ""
		}
	}
	if uid != "" || count != "" || len(instances) > 0 {
		w.openClass(uid, count)
		w.identifiers("Instance", "UID", instances)
		w.close()
	}
}

func (w *encoder) openClass(uid, count string) {
	w.open("SOPClass")
	w.optional("UID", strings.TrimPrefix(uid, codesystem.OIDPrefix))
	w.required("NumberOfInstances", cmp.Or(only(count, isCount), "0"))
}
