package eventbuilder

import (
	"encoding/base64"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// outcomeID is the id of the contained OperationOutcome.
const outcomeID = "outcome"

func (e *Event) tree(version fhir.Version, observer Observer) *fhir.Node {
	n := fhir.NewResource(version, "AuditEvent")
	if e.Outcome == Unknown {
		e.Notes = append(slices.Clip(e.Notes), noteOutcomeUnknown)
	}
	meta := n.Add("meta")
	for _, profile := range e.profiles {
		meta.Set("profile", profile)
	}
	for _, note := range e.Notes {
		meta.Add("tag").SetCoding(noteSystem, note.code, note.text)
	}
	e.writeIssues(n)
	n.Set("action", e.action).Set("recorded", instant(e.Time))
	source := n.Add("source")
	observer.reference().write(source.Add("observer"))
	applicationServer := Code{codesystem.SourceType, "4", "Application Server"}
	if version == fhir.R5 {
		e.writeR5(n)
		source.Add("site").Set("display", text(observer.Site))
		addConcepts(source, "type", applicationServer)
	} else {
		e.writeR4(n)
		applicationServer.write(source.Set("site", text(observer.Site)).Add("type"))
	}
	return n.Prune()
}

func (e *Event) writeR4(n *fhir.Node) {
	e.category.write(n.Add("type"))
	addCodings(n, "subtype", e.codes)
	if !e.since.IsZero() {
		e.writePeriod(n.Add("period"))
	}
	n.Set("outcome", string(e.Outcome)).Set("outcomeDesc", e.description())
	addConcepts(n, "purposeOfEvent", e.Purposes...)
	for _, a := range e.agents {
		node := a.write(n, "purposeOfUse").Set("altId", text(a.altID)).Set("name", text(a.name))
		if address := text(a.address); address != "" {
			node.Add("network").Set("address", address).Set("type", networkType(address))
		}
	}
	for _, x := range e.entities {
		node := x.write(n)
		x.kind.write(node.Add("type"))
		x.role.write(node.Add("role"))
		x.lifecycle.write(node.Add("lifecycle"))
		addCodings(node, "securityLabel", x.labels)
		if version := text(x.version); version != "" {
			node.Add("detail").Set("type", "version").AddAs("value", "string").Value = version
		}
	}
}

func (e *Event) writeR5(n *fhir.Node) {
	addConcepts(n, "category", e.category)
	if len(e.codes) == 0 {
		e.codes = []Code{e.category}
	}
	addCodings(n.Add("code"), "coding", e.codes)
	if e.since.IsZero() {
		n.AddAs("occurred", "dateTime").Value = instant(e.Time)
	} else {
		e.writePeriod(n.AddAs("occurred", "Period"))
	}
	if e.Outcome != Unknown {
		outcome := n.Add("outcome")
		outcome.Add("code").SetCoding(codesystem.IssueSeverity, e.Outcome.severity(), "")
		outcome.Add("detail").Set("text", e.description())
	}
	addConcepts(n, "authorization", e.Purposes...)
	for _, a := range e.agents {
		a.write(n, "authorization").AddAs("network", "string").Value = text(a.address)
	}
	for _, x := range e.entities {
		if x.part == partPatient {
			x.what.write(n.Add("patient"))
		} else {
			x.writeR5(n)
		}
	}
}

func (x entity) writeR5(event *fhir.Node) {
	node := x.write(event)
	addConcepts(node, "role", x.role)
	addConcepts(node, "securityLabel", x.labels...)
	if x.role == (Code{}) {
		addR4Element(node, "type", x.kind)
	}
	addR4Element(node, "lifecycle", x.lifecycle)
	if version := text(x.version); version != "" {
		detail := node.Add("detail")
		detail.Add("type").Set("text", "version")
		detail.AddAs("value", "string").Value = version
	}
}

// addR4Element keeps an element that R5 dropped, in FHIR's cross-version extension.
func addR4Element(entity *fhir.Node, name string, c Code) {
	if c.Code != "" {
		extension := entity.Add("extension").Set("url", "http://hl7.org/fhir/4.0/StructureDefinition/extension-AuditEvent.entity."+name)
		c.write(extension.AddAs("value", "Coding"))
	}
}

func (o Outcome) severity() string {
	if o == Success {
		return "success"
	}
	return "error"
}

func (e *Event) writePeriod(n *fhir.Node) {
	n.Set("start", instant(e.since)).Set("end", instant(e.Time))
}

// description joins the notes to the Description. It leaves out
// NoteUnverified, which some sites have on nearly every event.
func (e *Event) description() string {
	parts := []string{e.Description}
	for _, note := range e.Notes {
		if note != NoteUnverified {
			parts = append(parts, note.text)
		}
	}
	return text(strings.Join(parts, " "))
}

func (e *Event) writeIssues(n *fhir.Node) {
	if len(e.issues) == 0 {
		return
	}
	outcome := n.Attach("contained", fhir.NewResource(n.Type.Version, "OperationOutcome")).Set("id", outcomeID)
	for _, found := range e.issues {
		issue := outcome.Add("issue").Set("severity", oneOf(found.Severity, "error fatal warning information"))
		issue.Set("code", oneOf(found.Code, issueTypes)).Set("diagnostics", text(found.Diagnostics)).Set("expression", text(found.Expression))
		Code{System: found.Details.System, Code: found.Details.Code}.write(issue.Add("details").Set("text", text(found.Text)).Add("coding"))
	}
}

// issueTypes is the issue-type codes that R4 and R5 share.
const issueTypes = "processing invalid structure required value invariant security login unknown expired forbidden " +
	"suppressed not-supported duplicate multiple-matches not-found deleted too-long code-invalid extension too-costly " +
	"business-rule conflict transient lock-error no-store exception timeout incomplete throttled informational"

// oneOf returns code if it is among codes, and otherwise the first of them.
func oneOf(code, codes string) string {
	allowed := strings.Fields(codes)
	return allowed[max(slices.Index(allowed, code), 0)]
}

func (a agent) write(event *fhir.Node, purposeElement string) *fhir.Node {
	n := event.Add("agent").Set("requestor", strconv.FormatBool(a.requestor)).Set("policy", uri(a.policy))
	addCodings(n.Add("type"), "coding", a.types)
	addConcepts(n, "role", a.roles...)
	addConcepts(n, purposeElement, a.purposes...)
	a.who.asAgent().write(n.Add("who"))
	return n
}

func (x entity) write(event *fhir.Node) *fhir.Node {
	n := event.Add("entity").Set("query", base64.StdEncoding.EncodeToString([]byte(x.query)))
	x.what.write(n.Add("what"))
	return n
}

func (r reference) write(n *fhir.Node) {
	if r.toOutcome {
		n.Set("reference", "#"+outcomeID)
	}
	n.Set("reference", uri(r.literal)).Set("type", uri(r.target)).Set("display", text(r.display))
	if value := text(r.identifier.Value); value != "" {
		n.Add("identifier").Set("system", system(r.identifier.System)).Set("value", value)
	}
}

func (c Code) write(n *fhir.Node) {
	if code := code(c.Code); code != "" {
		n.SetCoding(system(c.System), code, text(c.Display))
	}
}

func addCodings(n *fhir.Node, name string, codes []Code) {
	for _, c := range codes {
		c.write(n.Add(name))
	}
}

func addConcepts(n *fhir.Node, name string, codes ...Code) {
	for _, c := range codes {
		c.write(n.Add(name).Add("coding"))
	}
}

func instant(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000Z") }

func networkType(address string) string {
	const machineName, ipAddress, webAddress = "1", "2", "5"
	if strings.Contains(address, "://") {
		return webAddress
	}
	if _, err := netip.ParseAddr(address); err == nil {
		return ipAddress
	}
	return machineName
}
