package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
)

func taggedRead(tag, patient string) string {
	return withMembers(readOf(patient, "u1", someTime), `"meta":{"tag":[{"system":"urn:ward","code":"`+tag+`"}]}`)
}

func (c caller) createIfNone(event, condition string, headers ...string) answer {
	c.tb.Helper()
	return c.post("/fhir/AuditEvent", event, append(headers, "If-None-Exist", condition)...)
}

func TestConditionalCreateMatchesOnlyTheSendersOwnEvents(t *testing.T) {
	st := newStore(t)
	s := st.serve()
	ward := s.as(st.token("ward", "writer"))
	lab := s.as(st.token("lab", "writer"))
	event := taggedRead("a", "p1")
	id := ward.createIfNone(event, "_tag=urn:ward|a").is(http.StatusCreated).id()
	for _, condition := range []string{"_tag=urn:ward|a", "AuditEvent?_tag=urn%3Award%7Ca", s.url + "/fhir/AuditEvent?patient=p1&_format=json"} {
		again := ward.createIfNone(" "+withMembers(event, `"id":"mine"`), condition).is(http.StatusOK, `"id":"`+id, "Patient/p1")
		if again.id() != id || again.header.Get("Warning") != "" {
			t.Errorf("%s gives %s with the warning %q, want %s", condition, again.id(), again.header.Get("Warning"), id)
		}
	}
	lab.createIfNone(event, "_tag=urn:ward|a").is(http.StatusCreated)
	lab.createIfNone(taggedRead("b", "p2"), "sender=ward").is(http.StatusCreated)
	lab.createIfNone(taggedRead("b", "p2"), "_id="+id).is(http.StatusCreated)

	different := ward.createIfNone(taggedRead("a", "passed-over"), "_tag=urn:ward|a").is(http.StatusOK, "kept as a rejected entry")
	if different.id() != id || different.header.Get("Warning") == "" || strings.Contains(different.body, "Patient/p1") {
		t.Errorf("a different event gives %v: %s", different.header, different.body)
	}
	ward.create(event)
	ward.createIfNone(taggedRead("a", "ambiguous"), "_tag=urn:ward|a").is(http.StatusPreconditionFailed, "multiple-matches")
	for _, patient := range []string{"passed-over", "ambiguous"} {
		wantIDs(t, patient, s.find("patient="+patient), nil)
		s.get("/api/reports/access?patient=Patient/"+patient).is(http.StatusOK, "Practitioner/u1")
	}

	for i, condition := range []string{"identifier=x", "_tag=", "_count=1", "date=never"} {
		event := taggedRead("c", fmt.Sprint("unusable", i))
		ward.createIfNone(event, condition, "Prefer", "handling=strict").is(http.StatusBadRequest, "cannot be searched")
		wantContains(t, ward.createIfNone(event, condition).is(http.StatusCreated).header.Get("Warning"), "cannot be searched")
		ward.createIfNone(event, condition).is(http.StatusOK)
	}
}

func TestConditionsInABundle(t *testing.T) {
	s := newStore(t).serve()
	// post takes a tag and a patient for each entry, and the tag is its condition.
	post := func(bundleType string, pairs ...string) answer {
		var entries []string
		for pair := range slices.Chunk(pairs, 2) {
			entries = append(entries, fmt.Sprintf(`{"resource":%s,"request":{"method":"POST","url":"AuditEvent","ifNoneExist":"_tag=%s"}}`, taggedRead(pair[0], pair[1]), pair[0]))
		}
		return s.post("/fhir", `{"resourceType":"Bundle","type":"`+bundleType+`","entry":[`+strings.Join(entries, ",")+`]}`)
	}
	one := s.create(taggedRead("one", "p1"))
	s.create(taggedRead("two", "p1"))
	s.create(taggedRead("two", "p1"))
	post("transaction", "new", "p1", "two", "p1").is(http.StatusPreconditionFailed, "Bundle.entry[1]")

	entries := post("batch", "one", "p1", "two", "p1", "new", "p1", "new", "p1", "new", "p2").bundle().Entry
	var statuses, ids []string
	for _, entry := range entries {
		statuses = append(statuses, entry.Response.Status[:3])
		ids = append(ids, idIn(entry.Response.Location))
	}
	wantIDs(t, "the batch", statuses, []string{"200", "412", "201", "200", "200"})
	wantIDs(t, "the batch", ids, []string{one, "", ids[2], ids[2], ids[2]})
	wantIDs(t, "the search", s.find("_tag=new"), ids[2:3])
	wantContains(t, string(entries[4].Response.Outcome), "differs")

	asXML := s.get("/fhir/AuditEvent/" + one + "?_format=xml").body
	asXML = asXML[strings.Index(asXML, "<AuditEvent"):]
	inXML := s.post("/fhir?_format=json", `<Bundle xmlns="http://hl7.org/fhir"><type value="transaction"/><entry><resource>`+asXML+
		`</resource><request><method value="POST"/><url value="AuditEvent"/><ifNoneExist value="_tag=one"/></request></entry></Bundle>`,
		"Content-Type", "application/fhir+xml").bundle().Entry[0].Response
	if inXML.Status != "200 OK" || inXML.Outcome != nil {
		t.Errorf("the same event in XML gives %s %s", inXML.Status, inXML.Outcome)
	}
}

func TestConcurrentConditionalCreatesStoreOneCopy(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		for round := range 5 {
			tag := fmt.Sprint("round", round)
			statuses := make([]int, 8)
			var senders sync.WaitGroup
			for i := range statuses {
				senders.Go(func() {
					// The texts differ, so that no retry key can do the condition's work.
					a, err := s.try(http.MethodPost, "/fhir/AuditEvent", taggedRead(tag, "p1")+strings.Repeat(" ", i), "If-None-Exist", "_tag="+tag)
					if err != nil {
						t.Error(err)
					}
					statuses[i] = a.status
				})
			}
			senders.Wait()
			slices.Sort(statuses)
			if stored := s.count("_tag=" + tag); stored != 1 || !slices.Equal(statuses, []int{200, 200, 200, 200, 200, 200, 200, 201}) {
				t.Errorf("%d copies are stored, with the answers %v", stored, statuses)
			}
		}
	})
}
