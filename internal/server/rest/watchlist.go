package rest

import (
	"bytes"
	"encoding/json"
	"net/http"

	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/review/detect"
	"github.com/auditkeep/auditkeep/internal/review/report"
)

const watchPath = "/api/watched-patients"

type watchList struct {
	Watched []detect.ShownWatch `json:"watched"`
	// Notices are about the watch that was just placed.
	Notices []report.Notice `json:"notices,omitempty"`
}

func listWatches(x *Exchange) error { return x.sendWatches("") }

// sendWatches answers with the watch list. placed is the patient of a watch that the request has placed, or "".
func (x *Exchange) sendWatches(placed string) error {
	var list watchList
	err := x.Directory.Read(x.R.Context(), func(v *directory.View) error {
		watches, err := detect.Watched(v.Log().Reader)
		if err != nil {
			return err
		}
		list.Watched, err = detect.ShowWatches(v, watches)
		return err
	})
	if err != nil {
		return err
	}
	reading := x.newReading(detect.AlertsRead)
	for _, w := range list.Watched {
		if w.Name != "" {
			reading.Names(detect.ParsePatient(w.Patient))
		}
		if w.Patient == placed && w.Notice != nil {
			list.Notices = append(list.Notices, *w.Notice)
		}
	}
	if err := reading.Record(x.R.Context()); err != nil {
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
	placed, err := x.PlaceWatch(watch.Patient, watch.Note)
	if err != nil {
		return err
	}
	return x.sendWatches(placed.Patient)
}

func removeWatch(x *Exchange) error {
	if err := x.RemoveWatch(x.R.URL.Query().Get("patient")); err != nil {
		return err
	}
	return listWatches(x)
}

// refuseOtherSites guards a change: a browser sends a client certificate with a form that another site made it post.
func (x *Exchange) refuseOtherSites() error {
	if err := http.NewCrossOriginProtection().Check(x.R); err != nil {
		x.RecordRefusal(x.Refusal(selfaudit.RestrictedFunction, "request refused: a browser sent it from another site"))
		return problemf(http.StatusForbidden, "forbidden", "a browser may not send this from another site")
	}
	return nil
}

// readAlertBody reads the small JSON object of a review, a watch or a link.
func (x *Exchange) readAlertBody(into any, example string) error {
	if err := x.refuseOtherSites(); err != nil {
		return err
	}
	body, err := x.readBody(bodyLimit{64 << 10, "a review, a watch or a link"})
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
