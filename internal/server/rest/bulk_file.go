package rest

import (
	"cmp"
	"net/http"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/review/bulk"
	"github.com/auditkeep/auditkeep/internal/review/export"
)

const ndjsonType = "application/fhir+ndjson"

func (b *bulkRoutes) file(x *Exchange, job *bulk.Job) error {
	version, err := fhir.ParseVersion(job.FHIR)
	if err != nil {
		return err
	}
	name := x.R.PathValue("file")
	if name == bulkErrorFile && len(job.Ignored) > 0 {
		var text []byte
		for _, what := range job.Ignored {
			outcome := fhir.Outcome(version, []fhir.Issue{{Severity: fhir.Warning, Code: "not-supported", Message: what}})
			text = append(fhir.Append(text, outcome, fhir.JSON), '\n')
		}
		x.send(http.StatusOK, ndjsonType, text)
		return nil
	}
	for i, file := range job.Files {
		if name == bulkFileName(i) {
			return b.download(x, job, file, version)
		}
	}
	return problemf(http.StatusNotFound, "not-found", "the export has no such file: use the addresses in its manifest")
}

func (b *bulkRoutes) download(x *Exchange, job *bulk.Job, file bulk.File, version fhir.Version) error {
	return b.stream(x, ndjsonType, func(body *bulkStream) error {
		selection, err := b.jobs.Select(x.R.Context(), job, file)
		if err != nil {
			return err
		}
		// Stop at the first missing event. If nothing was sent yet, the caller then gets an error status instead of a broken transfer.
		watch := func(soFar export.Result) {
			soFar.Written = soFar.Matches
			body.fault = incomplete(soFar, file.Count)
		}
		to := export.Output{Writer: body, Format: export.NDJSON(), Progress: watch}
		result, err := x.exportStore(job.Query()).WriteSelection(x.R.Context(), selection, version, to)
		return cmp.Or(err, incomplete(result, file.Count))
	})
}

func (x *Exchange) exportStore(query string) export.Store {
	return export.Store{Repository: x.Repository, NewReading: func() *repository.Reading { return x.readingOf(export.Subtype, query) }}
}

// incomplete returns an error unless a file has all the events that its manifest counts.
func incomplete(result export.Result, expected int64) error {
	switch {
	case result.Damaged > 0:
		return problemf(http.StatusInternalServerError, "exception", "%s; run `auditkeep verify`", result.Damage[0])
	case result.Written != expected:
		return problemf(http.StatusGone, "deleted", "the file had %d events, and now has %d: start a new export", expected, result.Written)
	}
	return nil
}

// evidence sends the evidence file of a search. Only the server can make one, since the log's key signs its end.
func (b *bulkRoutes) evidence(x *Exchange) error {
	store := x.exportStore(x.R.URL.RawQuery)
	params, err := search.SplitQuery(x.R.URL.RawQuery)
	var q *export.Query
	if err == nil {
		options := x.Search
		options.Version = x.Version
		q, err = export.NewQuery(params, options)
	}
	if err == nil {
		err = q.CheckForEvidence()
	}
	if err != nil {
		return x.failReading(store.NewReading(), err)
	}
	store.Notary = b.notary
	return b.stream(x, "application/x-ndjson", func(body *bulkStream) error {
		_, err := store.WriteEvidence(x.R.Context(), q, export.Output{Writer: body})
		return err
	})
}
