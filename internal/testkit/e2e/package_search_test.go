package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
)

func searchParameter(code, base, kind, expression string) string {
	return fmt.Sprintf(`{"resourceType":"SearchParameter","url":"urn:parameter:%s","code":%[1]q,"base":[%q],"type":%q,"expression":%q}`, code, base, kind, expression)
}

func TestAPackagesSearchParameterIsServedOrRefused(t *testing.T) {
	st := newStore(t)
	lone := writeFile(t, st.dir, "lone.json", searchParameter("shift", "AuditEvent", "token", "AuditEvent.extension('urn:shift')"))
	several := writeFile(t, st.dir, "several.json", bundleOf("collection",
		searchParameter("why", "AuditEvent", "string", "AuditEvent.outcomeDesc"),
		searchParameter("subject", "AuditEvent", "reference", "AuditEvent.entity.what.where(resolve() is Patient)"),
		searchParameter("whole", "AuditEvent", "token", "AuditEvent.source"),
		searchParameter("began", "AuditEvent", "date", "AuditEvent.period"),
		searchParameter("broken", "AuditEvent", "token", "AuditEvent.("),
		searchParameter("family", "AuditEvent", "string", "AuditEvent.agent.who.resolve().name"),
		searchParameter("action", "AuditEvent", "token", "AuditEvent.outcome"),
		searchParameter("race", "Patient", "token", "Patient.extension('urn:race')")))
	s := st.serve("--package", lone, "--package", several)
	var ids []string
	for i, value := range []string{`"valueId":"night"`, `"valueCoding":{"system":"urn:s","code":"day"}`, `"valueString":"night"`} {
		members := fmt.Sprintf(`"outcomeDesc":"Überwachung %d","extension":[{"url":"urn:shift",%s}]`, i, value)
		ids = append(ids, s.create(withMembers(readOf(fmt.Sprint("p", i), "u1", someTime), members)))
	}
	ids = append(ids, s.create(readOf("p3", "u1", someTime)))
	for query, want := range map[string][]string{
		"shift=none":                  nil,
		"shift=night":                 {ids[0], ids[2]},
		"shift=urn:s|day,none":        {ids[1]},
		"shift=night&patient=p2":      {ids[2]},
		"shift:not=night&agent=u1":    {ids[1], ids[3]},
		"shift:missing=true&agent=u1": {ids[3]},
		"why=uber&shift=day":          {ids[1]},
		"why:contains=ung+2":          {ids[2]},
		"subject=Patient/p3&agent=u1": {ids[3]},
	} {
		for _, base := range []string{"stu3", "r4", "r5"} {
			target := "/fhir/" + base + "/AuditEvent?_sort=_id&_count=1&" + query
			wantIDs(t, target, s.pagesBothWays(t, target), want)
		}
	}
	if total := s.count("shift=night"); total != 2 {
		t.Errorf("the total is %d, want 2", total)
	}
	s.createIfNone(readOf("p4", "u1", someTime), "shift=night").is(http.StatusPreconditionFailed)
	s.createIfNone(withMembers(readOf("p4", "u1", someTime), `"extension":[{"url":"urn:shift","valueId":"late"}]`), "shift=late").is(http.StatusCreated)

	statement := s.get("/fhir/metadata").is(http.StatusOK, "urn:parameter:shift", "urn:parameter:why").body
	for _, name := range []string{"began", "broken", "family", "whole", "subject.name"} {
		s.get("/fhir/AuditEvent?"+name+"=x").is(http.StatusBadRequest, name)
	}
	for _, name := range []string{"began", "broken", "family", "action", "race"} {
		eventually(t, "the warning about "+name, func() bool { return strings.Contains(s.stderr.String(), `\"`+name+`\"`) })
		if strings.Contains(statement, "urn:parameter:"+name) {
			t.Errorf("the CapabilityStatement lists %s", name)
		}
	}
}
