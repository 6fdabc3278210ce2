package recorder_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/mockfhir"
	"github.com/auditkeep/auditkeep/recorder"
)

func TestAnUpdateIsRecordedForTheOldPatientToo(t *testing.T) {
	const both = "update ok Observation/o1 Patient/p1; update ok Observation/o1 Patient/p2"
	moved := mockfhir.Observation("o1", "Patient/p2")
	r := newRig(t, recorder.Options{}, mockfhir.Server)
	for _, c := range []struct{ name, method, path, body, want string }{
		{"by id", http.MethodPut, "/Observation/o1", moved, both},
		{"by condition", http.MethodPut, "/Observation?_id=o1", moved, both},
		{"in a transaction", http.MethodPost, "", mockfhir.Bundle("transaction", mockfhir.Entry("", "PUT", "Observation/o1", moved)), both},
		{"to nobody", http.MethodPut, "/Observation/o1", mockfhir.Observation("o1", "Device/1"), "update ok Observation/o1 Patient/p1"},
		{"other matches", http.MethodPut, "/Observation?status=final", mockfhir.Observation("o2", "Patient/p2"), "update ok Observation/o2 Patient/p2"},
	} {
		t.Log(c.name)
		r.do(c.method, c.path, c.body)
		r.want(c.want)
	}
}

func TestAnUpdateSaysWhenTheOldPatientIsNotKnown(t *testing.T) {
	const known, unknown = "update ok Observation/o1 Patient/p2", "update ok Observation/o1 Patient/p2 incomplete"
	for _, c := range []struct {
		name        string
		read, write int
		stored      string
		want        string
	}{
		{"made by the update", http.StatusNotFound, http.StatusCreated, "", known},
		{"not to be read", http.StatusForbidden, http.StatusOK, "", unknown},
		{"another resource", http.StatusOK, http.StatusOK, mockfhir.Observation("o9", "Patient/p9"), unknown},
		{"refused", http.StatusForbidden, http.StatusForbidden, "", "update failed Observation/o1 Patient/p2"},
	} {
		t.Log(c.name)
		r := newRig(t, recorder.Options{}, func(w http.ResponseWriter, req *http.Request) {
			if req.Method != http.MethodGet {
				w.WriteHeader(c.write)
				return
			}
			w.WriteHeader(c.read)
			fmt.Fprint(w, c.stored)
		})
		r.do(http.MethodPut, "/Observation/o1", mockfhir.Observation("o1", "Patient/p2"))
		r.want(c.want)
	}
}

func TestAChangeThatDoesNotShowItsResultIsReadAgain(t *testing.T) {
	for method, code := range map[string]string{http.MethodPatch: "patch", http.MethodPut: "update"} {
		var changed atomic.Int32
		r := newRig(t, recorder.Options{}, func(w http.ResponseWriter, req *http.Request) {
			if req.Method == http.MethodGet {
				fmt.Fprint(w, mockfhir.Observation("o1", fmt.Sprint("Patient/p", 1+changed.Load())))
				return
			}
			changed.Add(1)
			w.WriteHeader(http.StatusNoContent)
		})
		r.do(method, "/Observation/o1", "neither FHIR JSON nor XML")
		r.want(fmt.Sprintf("%s ok Observation/o1 Patient/p1; %[1]s ok Observation/o1 Patient/p2", code))
	}
}

func TestAnUpdateCostsOneReadAtMost(t *testing.T) {
	var reads atomic.Int32
	r := newRig(t, recorder.Options{}, func(w http.ResponseWriter, req *http.Request) {
		if _, _ = io.Copy(io.Discard, req.Body); req.Method == http.MethodGet {
			reads.Add(1)
			fmt.Fprintf(w, `{"resourceType":"Bundle","type":"searchset","link":[{"relation":"next","url":"/fhir/Flag?page=%d"}]}`, reads.Load())
		}
	})
	for path, want := range map[string]int32{"/Patient/1": 0, "/Organization/1": 0, "/Flag/1": 1, "/Flag?identifier=x": 1} {
		reads.Store(0)
		if r.do(http.MethodPut, path, `{"resourceType":"Flag","status":"`+strings.Repeat("x", 2<<20)+`"}`); reads.Load() != want {
			t.Errorf("%s: %d reads, want %d", path, reads.Load(), want)
		}
	}
}
