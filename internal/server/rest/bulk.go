package rest

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"golang.org/x/sync/semaphore"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/review/bulk"
	"github.com/auditkeep/auditkeep/internal/review/export"
	"github.com/auditkeep/auditkeep/internal/server/gate"
)

// bulkRoutes serves https://hl7.org/fhir/uv/bulkdata/export.html.
type bulkRoutes struct {
	jobs   *bulk.Jobs
	notary *notary.Notary
	// downloads bounds the memory of the files being sent.
	downloads *semaphore.Weighted
}

const (
	bulkJobPath   = "/_export/"
	bulkErrorFile = "errors.ndjson"
	bulkDownloads = 8
)

// BulkRoutes returns the routes of FHIR Bulk Data export, and that of evidence files.
func BulkRoutes(jobs *bulk.Jobs, signer *notary.Notary) []Route {
	b := &bulkRoutes{jobs, signer, semaphore.NewWeighted(bulkDownloads)}
	operation := Operation{"export", "http://hl7.org/fhir/uv/bulkdata/OperationDefinition/export"}
	return []Route{
		{Pattern: "GET {base}/$export", Rule: gate.ExportEvents, Handle: b.kickOff, Operation: operation},
		{Pattern: "POST {base}/$export", Rule: gate.ExportEvents, Handle: b.kickOff},
		{Pattern: "GET {base}/AuditEvent/$export", Rule: gate.ExportEvents, Handle: b.kickOff},
		{Pattern: "POST {base}/AuditEvent/$export", Rule: gate.ExportEvents, Handle: b.kickOff},
		{Pattern: "GET {base}" + bulkJobPath + "{job}", Rule: gate.ExportEvents, Handle: b.withJob(b.status)},
		{Pattern: "DELETE {base}" + bulkJobPath + "{job}", Rule: gate.ExportEvents, Handle: b.withJob(b.delete)},
		{Pattern: "GET {base}" + bulkJobPath + "{job}/{file}", Rule: gate.ExportEvents, Handle: b.withJob(b.file)},
		{Pattern: "GET {base}/AuditEvent/$evidence", Rule: gate.ExportEvents, Handle: b.evidence},
	}
}

// kickOff acts as if it had Prefer: respond-async, as the specification allows.
// It is recorded as a reading, since the manifest tells how many events match.
func (b *bulkRoutes) kickOff(x *Exchange) error {
	params, err := x.bulkParameters()
	if err != nil {
		return err
	}
	reading := x.readingOf(export.Subtype, search.JoinQuery(params))
	options := x.Search
	options.Version = x.Version
	handling, _ := x.preference("handling")
	request, err := bulk.ParseRequest(params, options, handling == "lenient")
	if err != nil {
		return x.failReading(reading, err)
	}
	url := x.Endpoint("") + x.Target(x.RecordedQuery)
	job, err := b.jobs.Plan(x.R.Context(), request, x.Principal.Name, url)
	if err != nil {
		return err
	}
	patients, err := job.Patients()
	reading.Names(patients...)
	if err != nil {
		return err
	}
	if err := reading.Record(x.R.Context()); err != nil {
		return err
	}
	err = b.jobs.Add(x.R.Context(), job)
	if errors.Is(err, bulk.ErrTooManyJobs) {
		return fmt.Errorf("%w: the limit is %d (--max-export-jobs), so DELETE one or let it expire", err, b.jobs.Limits.JobsPerOwner)
	}
	if err != nil {
		return err
	}
	x.W.Header().Set("Content-Location", x.baseURL()+bulkJobPath+job.ID)
	x.sendAccepted("the export is ready: get its manifest from the address in Content-Location")
	return nil
}

func (x *Exchange) sendAccepted(message string) {
	x.sendResource(http.StatusAccepted, fhir.Outcome(x.Version, []fhir.Issue{{Severity: fhir.Information, Code: "informational", Message: message}}))
}

// bulkParameters returns the parameters of the URL and, for a POST, of the Parameters in the body.
func (x *Exchange) bulkParameters() ([]search.Param, error) {
	params, err := search.SplitQuery(x.R.URL.RawQuery)
	if err != nil || x.R.Method != http.MethodPost {
		return params, err
	}
	s := intake.Submission{Version: x.Version}
	if s.Format, s.Charset, err = x.requestFormat(); err != nil {
		return nil, err
	}
	// A job keeps its parameters, so they may be no larger than in a URL.
	s.Data, err = x.readBody(bodyLimit{128 << 10, "the parameters of $export"})
	if err != nil || len(s.Data) == 0 {
		return params, err
	}
	parameters, faults := x.asParameters(s)
	if parameters == nil {
		return nil, problemf(http.StatusBadRequest, "structure", "the body of $export must be a Parameters resource")
	}
	if fhir.HasErrors(faults) {
		return nil, &problem{http.StatusBadRequest, faults}
	}
	for _, parameter := range parameters.All("parameter") {
		params = append(params, search.Param{Name: parameter.Text("name"), Value: parameter.Text("value")})
	}
	return params, nil
}

// withJob finds the job in the path, for its owner or an admin.
func (b *bulkRoutes) withJob(handle func(*Exchange, *bulk.Job) error) func(*Exchange) error {
	return func(x *Exchange) error {
		job, err := b.jobs.Get(x.R.Context(), x.R.PathValue("job"))
		switch {
		case err != nil:
			return err
		case job.Owner != x.Principal.Name && !x.Principal.Can(access.Administer):
			return x.Forbid(access.Administer)
		}
		return handle(x, job)
	}
}

type bulkManifest struct {
	TransactionTime     string     `json:"transactionTime"`
	Request             string     `json:"request"`
	RequiresAccessToken bool       `json:"requiresAccessToken"`
	Output              []bulkItem `json:"output"`
	Error               []bulkItem `json:"error"`
}

type bulkItem struct {
	Type  string `json:"type"`
	URL   string `json:"url"`
	Count int64  `json:"count"`
}

func bulkFileName(index int) string { return "AuditEvent-" + strconv.Itoa(index+1) + ".ndjson" }

// status never answers "in progress": a job is complete from its kick-off.
func (b *bulkRoutes) status(x *Exchange, job *bulk.Job) error {
	manifest := bulkManifest{intake.Instant(job.Time), job.URL, true, []bulkItem{}, []bulkItem{}}
	folder := x.baseURL() + bulkJobPath + job.ID + "/"
	for i, file := range job.Files {
		manifest.Output = append(manifest.Output, bulkItem{"AuditEvent", folder + bulkFileName(i), file.Count})
	}
	if len(job.Ignored) > 0 {
		manifest.Error = append(manifest.Error, bulkItem{"OperationOutcome", folder + bulkErrorFile, int64(len(job.Ignored))})
	}
	x.W.Header().Set("Expires", job.Expires.UTC().Format(http.TimeFormat))
	return x.sendJSON(http.StatusOK, manifest)
}

func (b *bulkRoutes) delete(x *Exchange, job *bulk.Job) error {
	err := b.jobs.Delete(x.R.Context(), job.ID)
	if err == nil {
		x.sendAccepted("the export is deleted")
	}
	return err
}
