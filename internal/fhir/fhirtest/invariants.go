package fhirtest

import "github.com/auditkeep/auditkeep/internal/fhir"

// meetInvariants changes n, just filled, as far as its type's invariants ask.
func (g *generator) meetInvariants(n *fhir.Node) {
	has := func(name string) bool { return n.Child(name) != nil }
	switch n.Type.Name {
	case "AuditEvent.entity":
		if has("query") {
			n.Remove("name") // sev-1
		}
	case "Period":
		if start := n.Text("start"); has("start") && has("end") { // per-1
			n.Child("end").Value = start
			if g.chance(0.7) {
				n.Child("end").Value = "2031" + start[4:]
			}
		}
	case "Quantity":
		if has("code") && !has("system") {
			n.Set("system", "http://unitsofmeasure.org") // qty-3
		}
	case "Range":
		n.Remove(pick(g, "low", "high")) // rng-2
	case "Ratio":
		n.Ensure("numerator").Set("value", "1") // rat-1
		n.Ensure("denominator").Set("value", "2.0")
	case "Money":
		if g.version < fhir.R4 {
			n.Remove("system")
			n.Set("code", "EUR") // mny-1
			n.Set("system", "urn:iso:std:iso:4217")
		}
	case "Age", "Count", "Distance", "Duration": // age-1, cnt-3, dis-1, drt-1
		n.Remove("comparator")
		unit := map[string]string{"Age": "a", "Count": "1", "Distance": "m", "Duration": "s"}[n.Type.Name]
		n.Set("value", "3").Set("system", "http://unitsofmeasure.org").Set("code", unit)
	case "Dosage":
		n.Remove("asNeededFor") // dos-1
	case "SampledData":
		n.Set("data", "1 2.5 E")
		if g.version == fhir.R5 {
			n.Set("interval", "1") // sdd-1
		}
	case "Attachment":
		n.Set("contentType", "text/plain") // att-1
	case "ContactPoint":
		n.Set("system", "phone") // cpt-2
	case "Expression":
		n.Set("expression", "true") // exp-1
	case "Organization":
		n.Set("name", "Example Hospital") // org-1
	case "Patient.communication", "RelatedPerson.communication":
		if g.version == fhir.R5 || g.chance(0.5) { // a binding that R5 makes required
			n.Remove("language")
			n.Add("language").Add("coding").SetCoding("urn:ietf:bcp:47", "uz", "")
		}
	case "Patient.contact":
		n.Ensure("name").Set("text", "Next of kin") // pat-1
	}
	g.simplifyQuantities(n)
	if meta := n.Child("meta"); meta != nil && n != g.event {
		meta.Remove("versionId") // dom-4
		meta.Remove("lastUpdated")
		if g.version >= fhir.R4 {
			meta.Remove("security") // dom-5
		}
		if empty(meta) {
			n.Remove("meta")
		}
	}
}

// simplifyQuantities takes the comparator off n's quantities, unless n is known to allow one (sqty-1).
func (g *generator) simplifyQuantities(n *fhir.Node) {
	if n.Type.Name == "AuditEvent.entity.detail" {
		return
	}
	for _, c := range n.Children {
		if c.Type.Name == "Quantity" && c.Child("comparator") != nil {
			c.Remove("comparator")
			c.Set("value", "3")
		}
	}
}
