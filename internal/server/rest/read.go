package rest

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/proof"
)

// read is https://hl7.org/fhir/R4/http.html#read and #vread.
func read(x *Exchange) error {
	if x.unacceptable != nil {
		return x.unacceptable
	}
	params, err := search.SplitQuery(x.R.URL.RawQuery)
	if err != nil {
		return err
	}
	params = slices.DeleteFunc(params, func(p search.Param) bool { return p.Name != "_summary" && p.Name != "_elements" })
	request, err := search.Parse(params, search.Options{Version: x.Version})
	if err != nil {
		return err
	}
	reading := x.newReading(selfaudit.RetrieveAuditEvent)
	entry, answer, err := x.find(reading, request)
	if err != nil {
		return x.failReading(reading, err)
	}
	if err := reading.Record(x.R.Context()); err != nil {
		return err
	}
	x.setVersionHeaders(entry.Received)
	if x.unchangedSince(entry.Received) {
		x.W.WriteHeader(http.StatusNotModified)
	} else {
		x.sendEncoded(http.StatusOK, answer)
	}
	return nil
}

func (x *Exchange) find(reading *repository.Reading, request *search.Request) (*ledger.Entry, *[]byte, error) {
	entry, err := x.Repository.Get(x.R.Context(), x.R.PathValue("id"))
	if err != nil {
		return nil, nil, err
	}
	if version := x.R.PathValue("version"); version != "" && version != "1" {
		return nil, nil, problemf(http.StatusNotFound, "not-found", "an event has only version 1")
	}
	if err := x.hold(len(entry.Original)); err != nil {
		return nil, nil, err
	}
	answer, err := x.render(len(entry.Original), func(arena *intake.Arena) (*fhir.Node, error) {
		resource, err := reading.Show(entry, x.Version, arena)
		if err != nil {
			return nil, err
		}
		return subset(resource, request), nil
	})
	if entry.Kind == proof.KindRejected {
		err = problemf(http.StatusNotFound, "not-found", "this entry was rejected, and is no FHIR event: see /log/original/%s", entry.ID())
	} else if errors.Is(err, intake.ErrNoEvent) {
		err = problemf(http.StatusNotFound, "not-found", "this entry is a syslog message with no audit event: see /log/original/%s", entry.ID())
	}
	return entry, answer, err
}

// failReading records a read that ends in err, and returns the error to answer with.
func (x *Exchange) failReading(reading *repository.Reading, err error) error {
	p := x.describe(err)
	return cmp.Or(x.RecordFailedReading(reading, p.status), error(p))
}

func (x *Exchange) setVersionHeaders(received time.Time) {
	header := x.W.Header()
	header["Etag"] = []string{etag}
	header["Last-Modified"] = []string{received.UTC().Format(http.TimeFormat)}
}

func (x *Exchange) unchangedSince(received time.Time) bool {
	if known := x.R.Header.Get("If-None-Match"); known != "" {
		return known == "*" || strings.Contains(known, `"1"`)
	}
	since, err := http.ParseTime(x.R.Header.Get("If-Modified-Since"))
	return err == nil && !received.Truncate(time.Second).After(since)
}
