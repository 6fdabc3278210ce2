package console

import (
	"context"
	"errors"
	"net/http"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/review/detect"
	"github.com/auditkeep/auditkeep/internal/review/report"
)

// problem is an error as a person is told it.
type problem struct {
	Status        int
	Title, Advice string
}

func (p *problem) Error() string { return p.Advice }

func badRequest(advice string) *problem {
	return &problem{http.StatusBadRequest, "That request cannot be answered", advice}
}

func noSuchPage(v *visit) error {
	v.principal, _ = v.identify() // only for the menu: the answer is the same for everyone
	return &problem{http.StatusNotFound, "There is no such page", "Check the address. The FHIR API lies under /fhir."}
}

// describe returns the answer to an error, and logs the cause of one that is the server's.
func (v *visit) describe(err error) *problem {
	if p, ok := errors.AsType[*problem](err); ok {
		return p
	}
	switch {
	case errors.As(err, new(*search.Error)), errors.As(err, new(*report.RequestError)),
		errors.As(err, new(detect.InputError)), errors.Is(err, detect.ErrNotWatched):
		return badRequest(sentence(err.Error()))
	case errors.Is(err, ledger.ErrBadCursor):
		return badRequest("The link to this page of results is incomplete. Start the search again.")
	case errors.Is(err, ledger.ErrNotFound):
		return &problem{http.StatusNotFound, "There is no such event", "No entry of this log has that id."}
	case errors.Is(err, ledger.ErrPurged):
		return &problem{http.StatusGone, "This event was purged", "Its content was removed under the retention policy. Its hash is still in the log."}
	case errors.Is(err, detect.ErrNoSuchAlert):
		return &problem{http.StatusNotFound, "There is no such alert", "It never existed, or was removed when its events were purged."}
	}
	if !errors.Is(err, context.Canceled) {
		v.Repository.Log.Error("a page failed", "request", v.w.Header().Get("X-Request-Id"), "route", v.r.Pattern, "error", err)
	}
	return serverProblem(err)
}

func serverProblem(err error) *problem {
	if damage, ok := errors.AsType[*ledger.DamageError](err); ok {
		return &problem{http.StatusInternalServerError, "The log is damaged", sentence(damage.Error()) + " Have the operator run auditkeep verify."}
	} else if notary.Refused(err) {
		return &problem{http.StatusServiceUnavailable, "The log cannot be signed", sentence(err.Error())}
	}
	for _, passing := range []error{ledger.ErrUnavailable, ledger.ErrFull, ledger.ErrOverloaded, access.ErrUnavailable, index.ErrBehind, index.ErrOutdated} {
		if errors.Is(err, passing) {
			return &problem{http.StatusServiceUnavailable, "This page is not available now", sentence(passing.Error()) + " Try again in a moment."}
		}
	}
	return &problem{http.StatusInternalServerError, "Something went wrong", "The server's log says why, under the request id shown below."}
}

// sentence gives an error's text a capital and a full stop.
func sentence(text string) string { return capital(text) + "." }

type problemPage struct {
	*problem
	RequestID string
}

func (v *visit) fail(err error) {
	v.w.Header().Del("Content-Disposition")
	v.w.Header().Set("Content-Security-Policy", contentPolicy)
	if needed, ok := errors.AsType[*signInNeeded](err); ok {
		err = v.renderSignIn(needed)
	} else {
		p := v.describe(err)
		reading := v.reading
		// After a failure of the server the store is the likely cause, and nothing is shown.
		v.reading = nil
		if reading != nil && p.Status < http.StatusInternalServerError {
			if err := reading.RecordFailure(v.ctx, http.StatusText(p.Status)); err != nil {
				p = v.describe(err)
			}
		}
		err = v.render(p.Status, page{Template: "problem", Title: p.Title, Content: problemPage{p, v.w.Header().Get("X-Request-Id")}})
	}
	if err != nil {
		http.Error(v.w, v.describe(err).Title, http.StatusInternalServerError)
	}
}

// showOrMend shows a page. If what the user entered was wrong, it sets fault and shows the page with their form intact.
func (v *visit) showOrMend(p page, fault *string, err error) error {
	if err == nil {
		return v.show(p)
	}
	described := v.describe(err)
	if described.Status != http.StatusBadRequest {
		return described
	}
	*fault = described.Advice
	return v.render(described.Status, p)
}
