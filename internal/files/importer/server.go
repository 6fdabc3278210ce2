package importer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/retry"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/apiclient"
	"github.com/auditkeep/auditkeep/internal/files/offline"
)

// ToServer sends the documents to a server, as they are in the files. bases are for a server of the first release.
func (im *Import) ToServer(ctx context.Context, server *apiclient.Client, bases Bases) error {
	to := remote{server: server, mostAtOnce: 1000}
	_, err := to.post(ctx, &Batch{})
	if status := statusOf(err); status == http.StatusNotFound || status == http.StatusMethodNotAllowed {
		return im.inBundles(ctx, bases)
	}
	if err != nil {
		return err
	}
	defer im.noteRewritten()
	return im.run(ctx, im.enforceProfiles, func(ctx context.Context, items []*item) ([]Outcome, error) {
		return to.send(ctx, im.batchOf(items))
	})
}

// enforceProfiles refuses here what misses a profile, since the server need not have this import's packages.
func (im *Import) enforceProfiles(it *item) {
	if !im.Intake.EnforceProfiles || it.source.Data == nil || it.source.Kind.IsMapped() {
		return
	}
	if verdict := im.Check(it.source); verdict.Valid() && !verdict.Conforms() {
		it.findings = offline.Faults(it.source, verdict.Issues())
		it.document.Fault = it.findings[0].Issue.String()
	}
}

// remote is the Receiver of a server.
type remote struct {
	server *apiclient.Client
	// mostAtOnce shrinks until a batch is within the server's limits.
	mostAtOnce int
}

func (r *remote) send(ctx context.Context, b *Batch) ([]Outcome, error) {
	for {
		b.Documents = b.Documents[:min(len(b.Documents), r.mostAtOnce)]
		outcomes, err := r.post(ctx, b)
		if statusOf(err) != http.StatusRequestEntityTooLarge {
			return byServer(outcomes), err
		}
		if len(b.Documents) == 1 {
			r.mostAtOnce = 16
			return byServer([]Outcome{{Summary{Refused: 1}, []fhir.Issue{{Severity: fhir.Error, Message: err.Error()}}}}), nil
		}
		r.mostAtOnce = len(b.Documents) / 2
	}
}

// byServer says who refused, since the server's settings may differ from the import's.
func byServer(outcomes []Outcome) []Outcome {
	for _, outcome := range outcomes {
		if i := slices.IndexFunc(outcome.Issues, func(issue fhir.Issue) bool { return issue.Severity == fhir.Error }); i >= 0 {
			outcome.Issues[i].Message += " (refused by the server)"
		}
	}
	return outcomes
}

func (r *remote) post(ctx context.Context, b *Batch) ([]Outcome, error) {
	body, err := BatchFormat.Encode(b)
	if err != nil {
		return nil, err
	}
	var answer Answer
	for waits := 0; ; waits++ {
		// A request in progress is left to finish, so that the summary is true after an interrupt.
		err = r.server.Post(context.WithoutCancel(ctx), Path, "application/json", bytes.NewReader(body), &answer)
		refusal, ok := errors.AsType[*apiclient.Error](err)
		if !ok || !waitIfBusy(ctx, refusal.Status, refusal.RetryAfter, waits) {
			break
		}
	}
	if err != nil {
		return nil, err
	}
	if len(answer.Outcomes) != len(b.Documents) {
		return nil, fmt.Errorf("%w (it has %d outcomes for %d documents)", apiclient.ErrNotOurs, len(answer.Outcomes), len(b.Documents))
	}
	return answer.Outcomes, nil
}

func statusOf(err error) int {
	if refusal, ok := errors.AsType[*apiclient.Error](err); ok {
		return refusal.Status
	}
	return 0
}

// waitIfBusy waits after a 429 and reports whether to send again. After any other
// failure the batch may have been stored, and only the next import can tell.
func waitIfBusy(ctx context.Context, status int, retryAfter time.Duration, waits int) bool {
	const mostWaits = 60
	return status == http.StatusTooManyRequests && waits < mostWaits && retry.Sleep(ctx, min(max(retryAfter, time.Second/4), time.Minute))
}
