package export

import (
	"context"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

// CheckForEvidence returns a *search.Error unless the query only selects.
func (q *Query) CheckForEvidence() error {
	if !q.paged() {
		return nil
	}
	name := "_count"
	if q.Sorted {
		name = "_sort"
	}
	return &search.Error{Param: name, Err: errors.New("evidence holds every match, in the order of the log")}
}

type writerFunc func([]byte) error

func (f writerFunc) Write(text []byte) (int, error) {
	if err := f(text); err != nil {
		return 0, err
	}
	return len(text), nil
}

// WriteEvidence implements Source.
func (s Store) WriteEvidence(ctx context.Context, q *Query, to Output) (Result, error) {
	selection, err := s.selectAll(ctx, q)
	if err != nil {
		return Result{}, err
	}
	result := Result{Matches: int64(selection.Positions.GetCardinality())}
	d := disclosure{newReading: s.NewReading, out: to}
	d.names(selection.Patients)
	out := writerFunc(func(text []byte) error { return d.add(ctx, text, nil, 0) })
	_, err = s.Notary.WriteEvidence(ctx, out, selection.Positions, func(e *ledger.Entry) error {
		_, summary, err := s.Repository.Intake.Derive(&e.Leaf, e.Original)
		if summary != nil {
			d.names(appendPatients(nil, summary))
		}
		result.Written++
		to.report(&result)
		return err
	})
	if err != nil {
		return result, err
	}
	return result, d.flush(ctx)
}

// WriteEvidence implements Source. It checks the file as it arrives, against the key that the server names.
func (s Server) WriteEvidence(ctx context.Context, q *Query, to Output) (result Result, err error) {
	base, ok := q.base()
	if !ok {
		return result, errNoBase
	}
	key, err := s.GetSmall(ctx, "/log/key")
	if err != nil {
		return result, err
	}
	response, err := s.send(ctx, http.MethodGet, "/fhir/"+base.String()+"/AuditEvent/$evidence?"+search.JoinQuery(q.params))
	if err != nil {
		return result, err
	}
	defer response.Body.Close()
	_, err = proof.VerifyEvidence(io.TeeReader(response.Body, to), strings.TrimSpace(string(key)), func(*proof.Entry, *proof.Leaf) error {
		result.Written++
		to.report(&result)
		return nil
	})
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = brokeOff(err)
	}
	result.Matches = result.Written
	return result, err
}
