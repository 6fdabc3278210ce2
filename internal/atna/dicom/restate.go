package dicom

import (
	"cmp"
	"strconv"
	"strings"
)

// These make the elements in which a year-4 record is restated.

// made returns an element with attributes, given as names and values in turn.
func made(name string, attributes ...string) *element {
	e := &element{name: name}
	for i := 0; i < len(attributes); i += 2 {
		e.with(attributes[i], attributes[i+1])
	}
	return e
}

func madeText(name, text string) *element { return &element{name: name, text: text} }

func (e *element) with(name, value string) *element {
	e.attrs = append(e.attrs, attribute{name: name, value: value})
	return e
}

// adopt adds children after those that e has, and passes over nil.
func (e *element) adopt(children ...*element) *element {
	last := &e.first
	for _, child := range children {
		for *last != nil {
			last = &(*last).next
		}
		*last = child
	}
	return e
}

// isWhole reports whether e holds one line of text and has its own end tag. Any other text may be part of a value.
func (e *element) isWhole() bool {
	return e != nil && !e.unclosed && e.first == nil &&
		(e.name == "Keys" || e.name == "Description" || !e.torn && !strings.Contains(e.peekText(), "\n"))
}

func wholeText(e *element) string {
	if !e.isWhole() {
		return ""
	}
	return e.takeText()
}

// as returns nil for the zero code.
func (c dicomCode) as(name string) *element {
	if c.code == "" {
		return nil
	}
	return made(name, "csd-code", c.code, "codeSystemName", "DCM", "originalText", c.meaning)
}

func participant(id, role string, requestor bool) *element {
	e := made("ActiveParticipant", "UserID", id, "UserIsRequestor", strconv.FormatBool(requestor))
	return e.adopt(dicomCode{code: role}.as("RoleIDCode"))
}

// node restates a year-4 RemoteNodeType.
func node(e *element, role string, requestor bool) *element {
	address := wholeText(e.child("IP"))
	name := wholeText(e.child("Hname"))
	title := wholeText(e.child("AET"))
	p := participant(cmp.Or(title, name, address), role, requestor)
	if title != "" {
		p.with("AlternativeUserID", "AETITLES="+title).with("UserName", name)
	}
	if address != "" {
		p.with("NetworkAccessPointID", address).with("NetworkAccessPointTypeCode", "2")
	}
	return p
}

func object(id, objectType, role string, idType *element) *element {
	return made("ParticipantObjectIdentification",
		"ParticipantObjectID", id, "ParticipantObjectTypeCode", objectType, "ParticipantObjectTypeCodeRole", role).adopt(idType)
}
