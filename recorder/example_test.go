package recorder_test

import (
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/auditkeep/auditkeep/recorder"
)

func Example() {
	repository, spoolDir, cleanUp := exampleSetting()
	defer cleanUp()

	audit, err := recorder.Open(recorder.Options{Repository: repository, Token: "a writer's token", SpoolDir: spoolDir})
	if err != nil {
		log.Fatal(err)
	}
	defer audit.Close()
	if err := audit.Record(recorder.Login(recorder.Actor{User: "u17", Address: "192.0.2.7"})); err != nil {
		log.Fatal(err)
	}
	// Output: stored: User Authentication
}

func ExampleRecorder_Middleware() {
	repository, spoolDir, cleanUp := exampleSetting()
	defer cleanUp()

	audit, err := recorder.Open(recorder.Options{Repository: repository, SpoolDir: spoolDir})
	if err != nil {
		log.Fatal(err)
	}
	defer audit.Close()
	server := audit.Middleware(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"resourceType": "Observation", "id": "1", "subject": {"reference": "Patient/123"}}`)
	}))
	server.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/fhir/Observation/1", nil))
	// Output: stored: RESTful Operation Observation/1 Patient/123
}

func ExampleDisclosure() {
	repository, spoolDir, cleanUp := exampleSetting()
	defer cleanUp()

	audit, err := recorder.Open(recorder.Options{Repository: repository, SpoolDir: spoolDir})
	if err != nil {
		log.Fatal(err)
	}
	defer audit.Close()
	err = audit.Record(recorder.Disclosure(recorder.Release{
		By:        recorder.Actor{User: "u17"},
		Recipient: "Organization/insurer", RecipientAddress: "https://insurer.example.org/fhir",
		Patient:   recorder.Patient{Reference: "Patient/123"},
		Resources: []string{"Claim/9"},
	}).For(recorder.Code{Code: "HPAYMT"}))
	if err != nil {
		log.Fatal(err)
	}
	// Output: stored: Export Patient/123 Claim/9
}
