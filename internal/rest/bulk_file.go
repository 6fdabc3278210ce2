package rest

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/auditkeep/auditkeep/internal/bulk"
	"github.com/auditkeep/auditkeep/internal/export"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/repository"
)

const ndjsonType = "application/fhir+ndjson"

func (b *bulkDoor) file(x *Exchange, job *bulk.Job) error {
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
		x.Send(http.StatusOK, ndjsonType, text)
		return nil
	}
	for i, file := range job.Files {
		if name == bulkFileName(i) {
			return b.download(x, job, file, version)
		}
	}
	return Problem(http.StatusNotFound, "not-found", "the export has no such file: use the addresses in its manifest")
}

func (b *bulkDoor) download(x *Exchange, job *bulk.Job, file bulk.File, version fhir.Version) error {
	if x.R.Method == http.MethodHead {
		x.SetContentType(ndjsonType)
		return nil
	}
	if !b.downloads.TryAcquire(1) {
		return Problem(http.StatusTooManyRequests, "throttled", "the limit of %d downloads at once is reached: try again shortly", bulkDownloads)
	}
	defer b.downloads.Release(1)
	selection, err := b.jobs.Select(x.R.Context(), job, file)
	if err != nil {
		return err
	}
	store := export.Store{Repository: x.Repository, NewReading: func() *repository.Reading { return x.readingOf(export.Subtype, job.Query()) }}
	body := &bulkStream{x: x, expected: file.Count}
	result, err := store.WriteSelection(x.R.Context(), selection, version, export.Output{Writer: body, Format: export.NDJSON(), Progress: body.watch})
	if err == nil {
		err = incomplete(result, file.Count)
	}
	if err == nil {
		err = body.close()
	}
	if err == nil || body.out == nil {
		return err
	}
	if x.R.Context().Err() == nil {
		x.logFailure(err)
	}
	// The status is sent. Only a broken transfer tells the client that the file is not whole.
	panic(http.ErrAbortHandler)
}

// incomplete returns an error unless a file has all the events that its manifest counts.
func incomplete(result export.Result, expected int64) error {
	switch {
	case result.Damaged > 0:
		return Problem(http.StatusInternalServerError, "exception", "%s; run `auditkeep verify`", result.Damage[0])
	case result.Written != expected:
		return Problem(http.StatusGone, "deleted", "the file had %d events, and now has %d: start a new export", expected, result.Written)
	}
	return nil
}

// bulkStream is an answer that starts with its first write, and may take any time while the client keeps reading.
type bulkStream struct {
	x        *Exchange
	expected int64
	// fault is set once the file is known not to be whole.
	fault  error
	out    io.Writer
	zipped *gzip.Writer
}

// watch stops a file early, so that a small one gets an error status and not a broken transfer.
func (s *bulkStream) watch(result export.Result) {
	result.Written = result.Matches
	s.fault = incomplete(result, s.expected)
}

func (s *bulkStream) Write(text []byte) (int, error) {
	if s.fault != nil {
		return 0, s.fault
	}
	if s.out == nil {
		s.start()
	}
	for piece := range slices.Chunk(text, 256<<10) {
		if err := s.extendDeadline(); err != nil {
			return 0, err
		}
		if _, err := s.out.Write(piece); err != nil {
			return 0, fmt.Errorf("sending a file of an export: %w", err)
		}
	}
	return len(text), nil
}

func (s *bulkStream) start() {
	s.x.SetContentType(ndjsonType)
	if s.out = s.x.W; s.x.acceptsGzip() {
		s.x.W.Header().Set("Content-Encoding", "gzip")
		s.zipped, _ = gzip.NewWriterLevel(s.x.W, gzip.BestSpeed) // the level is valid
		s.out = s.zipped
	}
}

// extendDeadline gives the next piece the time that the server gives a whole answer.
func (s *bulkStream) extendDeadline() error {
	server, _ := s.x.R.Context().Value(http.ServerContextKey).(*http.Server)
	if server == nil || server.WriteTimeout <= 0 {
		return nil
	}
	err := http.NewResponseController(s.x.W).SetWriteDeadline(time.Now().Add(server.WriteTimeout))
	if errors.Is(err, http.ErrNotSupported) {
		return nil
	}
	return err
}

func (s *bulkStream) close() error {
	if s.zipped == nil {
		return nil
	}
	return s.zipped.Close()
}
