package console

import (
	"cmp"
	"errors"
	"net/http"
	"strings"
	"unicode/utf8"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/server/gate"
)

const (
	maxSuggestions = 25
	// maxReason is in characters.
	maxReason = 500
)

// linkOutcome is what a page says of the link or unlink that led to it.
type linkOutcome struct {
	// Refusal says why nothing was changed. Warnings are about a link that was made.
	Refusal  string
	Warnings []string
}

func (o linkOutcome) status() int {
	if o.Refusal != "" {
		return http.StatusBadRequest
	}
	return http.StatusOK
}

// linkForms is what the pages that make links have in common.
type linkForms struct {
	linkOutcome
	LinkAction  string
	Suggestions []suggestionLine
}

type suggestionLine struct {
	Sides   []candidate
	Grounds directory.Grounds
	Fields  []field
}

func (v *visit) suggestionLines(suggestions []directory.Suggestion) (lines []suggestionLine) {
	for _, s := range suggestions[:min(len(suggestions), maxSuggestions)] {
		line := suggestionLine{Grounds: s.Grounds}
		for _, side := range []directory.Side{s.A, s.B} {
			v.showsSide(side)
			h := handle{side.Role, []string{side.ID.String()}}
			line.Fields = append(line.Fields, h.Fields()...)
			line.Sides = append(line.Sides, candidate{
				link: link{Label: cmp.Or(side.Name, side.ID.Value), Href: h.details()},
				Born: birthDate(side.Born), IDs: []string{side.ID.Label()}, Note: capital(side.Role.String()),
			})
		}
		lines = append(lines, line)
	}
	return lines
}

func (v *visit) showsSide(side directory.Side) {
	if side.Role == identity.Patient {
		v.showsPatient(side.ID)
	}
}

type directoryPage struct {
	linkForms
	Status directory.Status
	// IsEmpty is false with only a roster, whose people Status does not count.
	IsEmpty, MoreSuggestions bool
}

func showDirectory(v *visit) error { return v.showDirectory(linkOutcome{}) }

func (v *visit) showDirectory(outcome linkOutcome) error {
	v.startReading(directory.ReadSubtype)
	p := directoryPage{linkForms: linkForms{linkOutcome: outcome, LinkAction: "/people/link"}}
	err := v.Directory.Read(v.ctx, func(view *directory.View) (err error) {
		if p.Status, err = view.Status(); err != nil {
			return err
		}
		p.IsEmpty = view.IsEmpty()
		suggestions, err := view.Suggest(maxSuggestions + 1)
		p.Suggestions = v.suggestionLines(suggestions)
		p.MoreSuggestions = len(suggestions) > maxSuggestions
		return err
	})
	if err != nil {
		return err
	}
	return v.render(outcome.status(), page{Template: "directory", Title: "Directory", Section: "/directory", Content: p})
}

func linkIDs(v *visit) error {
	ids, reason, err := v.readLinkForm()
	if err != nil {
		return v.answerLink("", directory.Linked{}, err)
	}
	linked, err := v.Directory.Link(v.ctx, ids, reason, v.Caller())
	return v.answerLink("linked", linked, err)
}

func unlinkID(v *visit) error {
	ids, reason, err := v.readLinkForm()
	if err == nil && len(ids) != 1 {
		err = &directory.Refusal{Reason: "name one id to unlink"}
	}
	if err != nil {
		return v.answerLink("", directory.Linked{}, err)
	}
	linked, err := v.Directory.Unlink(v.ctx, ids[0], reason, v.Caller())
	return v.answerLink("unlinked", linked, err)
}

// readLinkForm returns the form's ids and reason, fit to be recorded for good.
func (v *visit) readLinkForm() (ids []directory.Typed, reason string, err error) {
	for _, role := range roles {
		for _, text := range v.R.PostForm[role.String()] {
			if access.HasSecret(text) {
				return nil, "", &directory.Refusal{Reason: "an id holds a token, which must not be recorded"}
			}
			ids = append(ids, directory.Typed{Role: role, Text: text})
		}
	}
	reason = strings.TrimSpace(v.R.PostForm.Get("reason"))
	if reason == "" || !utf8.ValidString(reason) || utf8.RuneCountInString(reason) > maxReason {
		return nil, "", &directory.Refusal{Reason: "give a reason, of at most " + counted(maxReason, "character")}
	}
	return ids, access.Redact(reason), nil
}

// answerLink returns to the page of the person whom the form's address names, or else to the directory's.
// With nothing more to say it redirects, so that reloading does not repeat the change.
func (v *visit) answerLink(done string, linked directory.Linked, err error) error {
	outcome := linkOutcome{Warnings: linked.Warnings}
	if refusal, ok := errors.AsType[*directory.Refusal](err); ok {
		outcome = linkOutcome{Refusal: gate.Sentence(refusal.Reason)}
	} else if err != nil {
		return err
	}
	h := v.askedInAnyRole()
	hasMoreToSay := outcome.Refusal != "" || len(outcome.Warnings) > 0
	switch {
	case hasMoreToSay && h.Texts == nil:
		return v.showDirectory(outcome)
	case hasMoreToSay:
		return v.showPerson(outcome)
	case h.Texts == nil:
		return v.redirect(href("/directory", "done", done))
	}
	return v.redirect(h.details("done", done))
}
