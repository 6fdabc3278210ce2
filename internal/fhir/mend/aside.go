package mend

import (
	"strings"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// AsSentURL is the extension that holds what was taken out or respelt: its name in `element`, and its content in `text`.
const AsSentURL = "urn:auditkeep:extension:as-sent"

const dataAbsentURL = "http://hl7.org/fhir/StructureDefinition/data-absent-reason"

// Beyond these bounds, what was sent is only in the original.
const (
	maxAsSent      = 100
	maxAsSentBytes = 2000
)

// setAside keeps something that has no place in host.
func (m *mender) setAside(host *fhir.Node, name, text string) {
	m.misfit += costOfLosing
	m.keepAsSent(host, name, text)
}

func (m *mender) keepAsSent(host *fhir.Node, name, text string) {
	if m.setAsideCount == maxAsSent || strings.TrimSpace(text) == "" {
		return
	}
	m.setAsideCount++
	// An extension with a value can have no others, and a few resources can have none.
	if host.Type.Name == "Extension" || host.Type.Field("extension") == nil || host.Type.Name == "Meta" {
		name = host.Name() + "." + name
		host = m.event
	}
	kept := host.Add("extension").Set("url", AsSentURL)
	addText(kept, "element", name)
	addText(kept, "text", text)
}

func addText(extension *fhir.Node, url, text string) {
	if text = strings.TrimSpace(strings.ToValidUTF8(shorten.Marked(text, maxAsSentBytes), "")); text != "" {
		extension.Add("extension").Set("url", url).AddAs("value", "string").Value = text
	}
}

// takeOut removes a child that is already built, and keeps it as text.
func (m *mender) takeOut(parent, child *fhir.Node) {
	if child == nil {
		return
	}
	parent.RemoveFunc(func(n *fhir.Node) bool { return n == child })
	switch {
	case m.placeholders[child], m.setAsideCount == maxAsSent:
	case child.Value != "":
		m.keepAsSent(parent, child.Field.Name, child.Value)
	case len(child.Children) > 0 && child.Type.Kind != fhir.Primitive:
		m.keepAsSent(parent, child.Field.Name, string(fhir.Append(nil, child, fhir.JSON)))
	}
}

func markAbsent(n *fhir.Node) {
	n.Add("extension").Set("url", dataAbsentURL).AddAs("value", "code").Value = "unknown"
}
