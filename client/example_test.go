package client_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"net/url"

	"github.com/auditkeep/auditkeep/client"
)

func ExampleClient_Send() {
	repository := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Location", "AuditEvent/1")
		w.WriteHeader(http.StatusCreated)
	}))
	defer repository.Close()

	audit, err := client.New(repository.URL+"/fhir", client.Options{Token: "a writer's token"})
	if err != nil {
		log.Fatal(err)
	}
	id, err := audit.Send(context.Background(), client.Event{Key: "start-1", Resource: []byte(`{
		"resourceType": "AuditEvent",
		"type": {"system": "http://dicom.nema.org/resources/ontology/DCM", "code": "110100"},
		"recorded": "2026-01-05T09:00:00Z",
		"agent": [{"requestor": false, "name": "ehr"}],
		"source": {"observer": {"display": "ehr"}}
	}`)})
	fmt.Println(id, err)
	// Output: 1 <nil>
}

func ExampleClient_Search() {
	repository := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"type": "searchset", "entry": [{"resource": {"resourceType": "AuditEvent", "id": "1"}}]}`)
	}))
	defer repository.Close()

	audit, err := client.New(repository.URL+"/fhir", client.Options{Token: "an auditor's token"})
	if err != nil {
		log.Fatal(err)
	}
	for event, err := range audit.Search(context.Background(), url.Values{"patient": {"Patient/123"}}) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%s\n", event)
	}
	// Output: {"resourceType": "AuditEvent", "id": "1"}
}
