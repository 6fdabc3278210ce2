package rest

import (
	"bytes"
	"encoding/json"
	"net/http"

	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/review/detect"
)

const watchPath = "/api/watched-patients"

func listWatches(x *Exchange) error {
	var list struct {
		Watched []detect.Watch `json:"watched"`
	}
	err := x.Repository.View(x.R.Context(), func(r ledger.Reader) (err error) {
		list.Watched, err = detect.Watched(r)
		return err
	})
	if err != nil {
		return err
	}
	if err := x.newReading(detect.AlertsRead).Record(x.R.Context()); err != nil {
		return err
	}
	return x.sendJSON(http.StatusOK, list)
}

func addWatch(x *Exchange) error {
	var watch struct {
		Patient string `json:"patient"`
		Note    string `json:"note"`
	}
	if err := x.readAlertBody(&watch, `{"patient": "Patient/123", "note": "..."}`); err != nil {
		return err
	}
	if err := x.AddWatch(watch.Patient, watch.Note); err != nil {
		return err
	}
	return listWatches(x)
}

func removeWatch(x *Exchange) error {
	if err := x.RemoveWatch(x.R.URL.Query().Get("patient")); err != nil {
		return err
	}
	return listWatches(x)
}

// readAlertBody reads the small JSON object of a review or a watch.
func (x *Exchange) readAlertBody(into any, example string) error {
	// A browser sends a client certificate with a form that another site made it post.
	if err := http.NewCrossOriginProtection().Check(x.R); err != nil {
		x.RecordRefusal(x.Refusal(selfaudit.RestrictedFunction, "request refused: a browser sent it from another site"))
		return problemf(http.StatusForbidden, "forbidden", "a browser may not send this from another site")
	}
	body, err := x.readBody(bodyLimit{64 << 10, "a review or a watch"})
	if err != nil {
		return err
	}
	body, _, err = fhir.ToUTF8(body, "")
	if err == nil {
		decoder := json.NewDecoder(bytes.NewReader(body))
		decoder.DisallowUnknownFields()
		err = decoder.Decode(into)
	}
	if err != nil {
		return problemf(http.StatusBadRequest, "invalid", "the body must be JSON such as %s: %v", example, err)
	}
	return nil
}
