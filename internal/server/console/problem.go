package console

import (
	"errors"
	"net/http"

	"github.com/auditkeep/auditkeep/internal/server/gate"
)

// problem is an error as a person is told it.
type problem struct {
	Status        int
	Title, Advice string
}

func (p *problem) Error() string { return p.Advice }

func badRequest(advice string) *problem {
	return &problem{http.StatusBadRequest, gate.BadRequestTitle, advice}
}

func noSuchPage(v *visit) error {
	v.Principal, _ = v.identify(v.R) // only for the menu: the answer is the same for everyone
	return &problem{http.StatusNotFound, "There is no such page", "Check the address. The FHIR API lies under /fhir."}
}

// describe returns the answer to an error, and logs the cause of one that is the server's.
func (v *visit) describe(err error) *problem {
	if p, ok := errors.AsType[*problem](err); ok {
		return p
	}
	answer := v.Describe(err)
	return &problem{answer.PageStatus, answer.Title, answer.Advice}
}

type problemPage struct {
	*problem
	RequestID string
}

func (v *visit) fail(err error) {
	v.W.Header().Del("Content-Disposition")
	v.W.Header().Set("Content-Security-Policy", contentPolicy)
	if needed, ok := errors.AsType[*signInNeeded](err); ok {
		err = v.renderSignIn(needed)
	} else {
		err = v.renderProblem(v.describe(err))
	}
	if err != nil {
		http.Error(v.W, v.describe(err).Title, http.StatusInternalServerError)
	}
}

func (v *visit) renderProblem(p *problem) error {
	if v.reading != nil {
		if err := v.RecordFailedReading(v.reading, p.Status); err != nil {
			p = v.describe(err)
		}
		v.reading = nil
	}
	v.SuggestRetry(p.Status)
	return v.render(p.Status, page{Template: "problem", Title: p.Title, Content: problemPage{p, v.ID()}})
}

// showFormOrError shows a page. If what the user entered was wrong, it sets fault and shows the page with their form intact.
func (v *visit) showFormOrError(p page, fault *string, err error) error {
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
