package e2e

import (
	"encoding/base64"
	"encoding/json"
	"html"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

func consoleSignIn(b browserTab, token string) {
	b.open("/sign-in")
	b.leave(chromedp.SendKeys(chromedp.CSS("[name=token]"), token+kb.Enter))
}

// consoleWalk is a privacy officer's round of the demo, by mouse and keyboard.
func consoleWalk(t *testing.T, s *server) {
	b := newBrowserTab(t, s.url)
	consoleSignIn(b, s.token)
	b.shows("Overview", "Synthetic data", "Open alerts")

	ground := func() string { return b.evaluate("getComputedStyle(document.body).backgroundColor") }
	first := ground()
	b.do(chromedp.Click(chromedp.CSS("[data-theme-switch]")))
	b.leave(chromedp.KeyEvent("gp"))
	if ground() == first {
		t.Errorf("after the switch, the next page's colour is still %s", first)
	}

	b.do(chromedp.KeyEvent("/"), chromedp.SetValue(chromedp.CSS("input:focus"), "zoe oconnor-reyes"))
	b.leave(chromedp.KeyEvent(kb.Enter))
	b.follow("#found a.row")
	b.shows("Zoë O'Connor-Reyes", "Patient/patient-000042", "Patient/patient-800042", "What happened")
	b.follow("#access-report")
	b.shows("Who used the record", "for treatment", "Signed")
	b.follow("#print")
	b.shows("Access report", "patient-000042", "Synthetic data")

	b.open("/people/details?patient=patient-000003")
	b.shows("same name and date of birth")
	b.do(chromedp.Click(chromedp.CSS("#suggestions summary")))
	b.leave(chromedp.SendKeys(chromedp.CSS("#suggestions details[open] [name=reason]"), "Registered twice"+kb.Enter))
	b.shows("Linked, and recorded", "Linked by an officer")

	b.open("/alerts?rule=family-access")
	b.leave(chromedp.KeyEvent("j" + kb.Enter))
	b.shows("Family access", "Evidence")
	b.do(chromedp.Click(chromedp.CSS("[value=explained]")), chromedp.SendKeys(chromedp.CSS("[name=note]"), "Holds a proxy"))
	b.follow("#decide")
	b.shows("Your decision is recorded", "Holds a proxy")
	s.get("/api/alerts?rule=family-access&state=explained").is(http.StatusOK, "Holds a proxy")
	b.follow("#reviews a")
	b.shows("Recorded by Auditkeep itself", "marked explained", "Verified")

	b.follow("#sign-out")
	b.shows("You are signed out")
	b.open("/alerts")
	b.shows("Sign in")
}

// consoleMarkup would leave any text, attribute or raw element. It has no space, so it fits a URI or a code too.
const consoleMarkup = `x"'></textarea></pre></title></code><b/class=planted>{{.}}</b><script>document.title=1</script>&amp;`

// consoleMarkupEvents returns an event of each kind with markup in every text, where @ stands.
func consoleMarkupEvents() (r4, r5, dicom string) {
	quoted, _ := json.Marshal(consoleMarkup)
	now := time.Now().UTC().Format(time.RFC3339)
	parts := strings.NewReplacer(
		"CODING", `{"system":"urn:@","code":"@","display":"@"}`, "CONCEPT", `{"coding":[{"system":"urn:@","code":"@","display":"@"}],"text":"@"}`,
		"WHO", `"identifier":{"system":"urn:@","value":"@"},"display":"@"`, "NOW", now, "BASE64", base64.StdEncoding.EncodeToString([]byte(consoleMarkup)),
		"GLASS", `{"coding":[{"system":"http://terminology.hl7.org/CodeSystem/v3-ActReason","code":"BTG","display":"@"}]}`)
	fill := func(text string) string {
		return strings.ReplaceAll(parts.Replace(text), "@", string(quoted[1:len(quoted)-1]))
	}
	r4 = fill(`{"resourceType":"AuditEvent","meta":{"profile":["urn:@"],"security":[CODING],"tag":[CODING]},"type":CODING,"subtype":[CODING],
		"action":"R","recorded":"NOW","outcome":"4","outcomeDesc":"@","purposeOfEvent":[GLASS,CONCEPT],
		"agent":[{"type":CONCEPT,"role":[CONCEPT],"who":{"type":"Practitioner",WHO},"altId":"@","name":"@","requestor":true,
			"location":{"display":"@"},"policy":["urn:@"],"media":CODING,"network":{"address":"@"},"purposeOfUse":[CONCEPT]},
			{"who":{"type":"Organization",WHO},"requestor":false},{"who":{"reference":"javascript:@"},"name":"@","requestor":false}],
		"source":{"site":"@","observer":{WHO},"type":[CODING]},
		"entity":[{"what":{"type":"Patient",WHO},"name":"@"},
			{"what":{"identifier":{"value":"@"}},"type":{"code":"XrequestId"}},
			{"what":{"reference":"urn:@",WHO},"type":CODING,"role":CODING,"lifecycle":CODING,"securityLabel":[CODING],"description":"@","query":"BASE64",
			"detail":[{"type":"@","valueString":"@"},{"type":"@","valueBase64Binary":"BASE64"}]}]}`)
	r5 = fill(`{"resourceType":"AuditEvent","category":[CONCEPT],"code":CONCEPT,"recorded":"NOW","outcome":{"code":CODING,"detail":[CONCEPT]},
		"authorization":[CONCEPT],"basedOn":[{WHO}],"patient":{WHO},"encounter":{WHO},"agent":[{"who":{WHO},"requestor":true,"networkString":"@"}],
		"source":{"site":{"display":"@"},"observer":{WHO}},"entity":[{"what":{WHO},"role":CONCEPT,"detail":[{"type":CONCEPT,"valueString":"@"}]}]}`)
	dicom = strings.ReplaceAll(parts.Replace(`<AuditMessage><EventIdentification EventActionCode="R" EventDateTime="NOW" EventOutcomeIndicator="@">`+
		`<EventID csd-code="110106" codeSystemName="DCM" originalText="@"/><EventOutcomeDescription>@</EventOutcomeDescription></EventIdentification>`+
		`<ActiveParticipant UserID="@" UserName="@" UserIsRequestor="true" NetworkAccessPointID="@"/><AuditSourceIdentification AuditSourceID="@"/>`+
		`<ParticipantObjectIdentification ParticipantObjectID="@" ParticipantObjectTypeCode="1" ParticipantObjectTypeCodeRole="1">`+
		`<ParticipantObjectName>@</ParticipantObjectName></ParticipantObjectIdentification></AuditMessage>`), "@", html.EscapeString(consoleMarkup))
	return r4, r5, dicom
}

// consoleMarkupPeople is consolePeople with markup for names, a job, a unit and an id. Its namesakes have one birthday, so a link is suggested.
func consoleMarkupPeople() string {
	quoted, _ := json.Marshal(consoleMarkup)
	text := string(quoted)
	return strings.NewReplacer(`"Müller"`, text, `"Haddad"`, text, `"Nurse"`, text, `"East Ward"`, text, `"0042"`, text,
		"1955-11-30", "1980-02-03").Replace(consolePeople)
}

// consoleFaults lists what is wrong with the page in a browser: what markup left, and what fails its reader.
const consoleFaults = `Object.entries({
	"markup became an element": document.querySelector(".planted, body script"),
	"inline style or script": [...document.querySelectorAll("body *")].some(e => e.getAttributeNames().some(n => /^(on|style$)/.test(n))),
	"a link leads elsewhere": [...document.links].some(a => !a.href.startsWith(location.origin)),
	"a field has no label": [...document.querySelectorAll("input:not([type=hidden]), select, textarea")].some(e => !e.labels.length),
	"not one main heading": document.querySelectorAll("h1").length !== 1,
	"wider than a phone": !location.search.includes("format=html") && document.documentElement.scrollWidth > innerWidth,
}).filter(([, found]) => found).map(([fault]) => fault).join(", ")`

func TestConsoleKeepsMarkupAsText(t *testing.T) {
	t.Parallel()
	st := newStore(t)
	s := st.serve()
	r4, r5, dicom := consoleMarkupEvents()
	author := st.token(consoleMarkup, "admin")
	sender := consoleVisitor{s.as(author)}
	ids := []string{sender.create(r4), sender.create(r4), sender.post("/fhir/r5/AuditEvent", r5).is(http.StatusCreated).id()}
	st.run("import", writeFile(t, st.dir, "message.xml", dicom)).exits(0)
	ids = append(ids, s.find("type=110106")...)
	eventually(t, "the alert", func() bool { return s.get("/alerts/1").status == http.StatusOK })
	sender.client = newConsoleVisitor(t, s.url).client
	sender.send("/alerts/1/review", url.Values{"state": {"open"}, "note": {consoleMarkup}}).is(http.StatusSeeOther)
	sender.send("/watch-list/add", url.Values{"patient": {"urn:example|" + consoleMarkup}, "note": {consoleMarkup}}).is(http.StatusSeeOther)

	st.run("directory", "import", writeFile(t, st.dir, "people.ndjson", consoleMarkupPeople()), "--base", consoleBase).exits(0)
	s.create(strings.Replace(readOf("p1", "n1", "2026-01-05T10:00:00Z"), "Patient/p1", consoleBase+"/Patient/p1", 1))

	text := url.QueryEscape(consoleMarkup)
	paths := []string{
		"/", "/events?own=true&source=&sender=", "/events?fhir=" + text + "%3D1&address=" + text, "/events?to=" + text, "/alerts?user=" + text, "/alerts/1", "/watch-list", "/sources",
		"/patients", "/patients?q=" + text, "/patients/timeline?patient=" + text, "/users", "/users?q=" + text, "/users/timeline?user=" + text,
		"/people?q=1980-02-03", "/people/details?patient=p1&q=" + text, "/people/details?user=n1", "/patients/timeline?patient=p1", "/reports/access?patient=p1", "/directory",
		"/reports/access?readers=true&patient=" + text, "/reports/access?format=html&patient=" + text,
		"/reports/disclosures?patient=" + text, "/reports/activity?user=" + text, "/events/" + ids[0], "/events/" + ids[2], "/events/" + ids[3],
	}
	b := newBrowserTab(t, s.url)
	b.do(chromedp.EmulateViewport(360, 800))
	consoleSignIn(b, s.token)
	check := func(page string) {
		// Words that a report puts into a sentence may be cut short, but not before this.
		if !strings.Contains(b.evaluate("document.body.textContent"), "</textarea></pre>") {
			t.Errorf("%s does not show the markup as text", page)
		}
		if faults := b.evaluate(consoleFaults); faults != "" {
			t.Errorf("%s: %s", page, faults)
		}
	}
	for _, path := range paths {
		b.open(path)
		check(path)
	}
	for _, pasted := range []string{r4, strings.Replace(r4, `"R"`, `"<b/class=planted>"`, 1) + consoleMarkup} {
		b.open("/validate")
		b.do(chromedp.SetValue(chromedp.CSS("[name=event]"), pasted))
		b.follow("#validate")
		check("the validator")
	}
}
