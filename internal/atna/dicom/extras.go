package dicom

import (
	"strings"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
)

const (
	coreStructure = "http://hl7.org/fhir/StructureDefinition/"
	coreExtension = coreStructure + "auditevent-"
	absentURL     = coreStructure + "data-absent-reason"

	ownExtension          = "urn:auditkeep:extension:"
	otherIdentifierURL    = ownExtension + "other-identifier"
	originalIdentifierURL = ownExtension + "original-identifier"
	sopClassURL           = ownExtension + "sop-class"
	otherStudyURL         = ownExtension + "other-study"
	extraURL              = ownExtension + "dicom-extra"
)

// These bound how much larger than its message an event can be.
const (
	maxExtras   = 20_000
	maxOtherIDs = 100_000
	maxPath     = 256
)

// keepExtras adds to the open element an extension for each part of e that was not mapped.
func (m *mapper) keepExtras(e *element) {
	if e != nil {
		var buffer [maxPath]byte
		m.keepUnmapped(e, buffer[:0])
		e.kept = true
	}
}

// keepUnmapped does the work of keepExtras. path is that of e, and is empty or ends in "/".
func (m *mapper) keepUnmapped(e *element, path []byte) {
	for i := range e.attrs {
		if a := &e.attrs[i]; !a.mapped && a.value != "" {
			m.extra(string(path)+"@"+a.name, a.value)
		}
	}
	if text := e.peekText(); text != "" && !e.textMapped {
		m.extra(string(path)+"text()", text)
	}
	for c := e.first; c != nil; c = c.next {
		if c.kept {
			continue
		}
		before := m.extras
		below := append(append(path, shorten.Bytes(c.name, max(0, maxPath-len(path)))...), '/')
		m.keepUnmapped(c, below)
		if !c.mapped && m.extras == before {
			m.extra(string(below[:len(below)-1]), "")
		}
	}
}

func (m *mapper) extra(path, value string) {
	m.extras++
	if m.extras > maxExtras {
		m.repair("the message has too many unknown parts to map them all")
		return
	}
	m.beginExtension(extraURL)
	m.extension("path", "string", strings.TrimSpace(path))
	m.extension("value", "string", value)
	m.end()
}
