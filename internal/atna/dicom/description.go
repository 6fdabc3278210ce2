package dicom

import (
	"math"
	"strconv"
)

// study gathers the parts of an object's descriptions that FHIR allows only once.
type study struct {
	classes               []*element
	studies               int
	encrypted, anonymized string
}

// description maps an object's descriptions. The older schema puts
// their parts next to the description and not inside it.
func (m *mapper) description(object *element) {
	var s study
	described := false
	m.studyParts(object, &s)
	for e := range object.all("ParticipantObjectDescription") {
		if !described && e.peekText() != "" {
			m.set("description", e.takeText())
			described = true
		}
		m.studyParts(e, &s)
	}
	m.sopClasses(s.classes)
	m.extension(coreExtension+"Encrypted", "boolean", s.encrypted)
	m.extension(coreExtension+"Anonymized", "boolean", s.anonymized)
}

func (m *mapper) studyParts(parent *element, s *study) {
	for e := parent.first; e != nil; e = e.next {
		switch e.name {
		case "MPPS":
			m.identifierExtension(coreExtension+"MPPS", e.take("UID"))
		case "Accession":
			m.identifierExtension(coreExtension+"Accession", e.take("Number"))
		case "SOPClass":
			s.classes = append(s.classes, e)
		case "ParticipantObjectContainsStudy":
			m.containedStudies(e, s)
		case "Encrypted":
			m.flag(e, &s.encrypted)
		case "Anonymized":
			m.flag(e, &s.anonymized)
		default:
			continue
		}
		e.mapped = true
	}
}

func (m *mapper) containedStudies(e *element, s *study) {
	for id := range e.all("StudyIDs") {
		url := coreExtension + "ParticipantObjectContainsStudy"
		uid := id.take("UID")
		if uid == "" {
			continue
		}
		s.studies++
		if s.studies > 1 {
			url = otherStudyURL
		}
		m.identifierExtension(url, uid)
	}
}

// flag takes the first boolean. A later one that differs is an extra.
func (m *mapper) flag(e *element, flag *string) {
	switch value := xsBoolean(e.peekText()); {
	case value == "":
		m.repair(e.name + " is not a boolean")
	case *flag == "" || *flag == value:
		*flag = value
		e.takeText()
	}
}

// sopClasses writes FHIR's extensions, which hold one total and no link from an
// instance to its class. Where there are several classes, one of our own keeps both.
func (m *mapper) sopClasses(classes []*element) {
	total := int64(0)
	counted := false
	for _, class := range classes {
		uid := class.take("UID")
		count := m.takeCode(class, "NumberOfInstances", isCount)
		if n, err := strconv.ParseInt(count, 10, 64); err == nil {
			total += n
			counted = true
		}
		if uid != "" {
			m.beginExtension(coreExtension + "SOPClass")
			m.beginValue("Reference")
			m.identifier(uid, coding{})
			m.end()
			m.end()
		}
		for instance := range class.all("Instance") {
			m.identifierExtension(coreExtension+"Instance", instance.take("UID"))
		}
		if len(classes) > 1 {
			m.sopClass(class, uid, count)
		}
	}
	if counted && total <= math.MaxInt32 {
		m.extension(coreExtension+"NumberOfInstances", "integer", strconv.FormatInt(total, 10))
	}
}

func (m *mapper) sopClass(class *element, uid, count string) {
	start := len(m.done)
	m.beginExtension(sopClassURL)
	m.extension("uid", "string", uid)
	m.extension("numberOfInstances", "integer", count)
	for instance := range class.all("Instance") {
		m.extension("instance", "string", instance.peek("UID"))
	}
	m.end()
	if len(m.done[start].Children) == 1 { // only its URL
		m.done = m.done[:start]
	}
}

func isCount(text string) bool { return inRange(text, 0, math.MaxInt32) }

func (b *builder) identifierExtension(url, value string) {
	if value != "" {
		b.beginExtension(url)
		b.beginValue("Identifier")
		b.set("value", value)
		b.end()
		b.end()
	}
}
