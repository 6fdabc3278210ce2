package rest

import (
	"bytes"
	"errors"
	"net/http"
	"time"

	"github.com/auditkeep/auditkeep/internal/files/importer"
	"github.com/auditkeep/auditkeep/internal/server/gate"
)

// ImportRoute takes the batches of `auditkeep import --server`.
func ImportRoute(receiver *importer.Receiver) Route {
	return Route{Pattern: "POST " + importer.Path, Rule: gate.CreateEvents, Handle: func(x *Exchange) error { return importBatch(x, receiver) }}
}

func importBatch(x *Exchange, receiver *importer.Receiver) error {
	if err := x.refuseOtherSites(); err != nil {
		return err
	}
	body, err := x.readBody(bodyLimit{min(x.MaxRequestBytes, max(bundleBytesAtOnce, 2*int64(x.Repository.Intake.EventLimit()))), "--max-request-bytes"})
	if err != nil {
		return err
	}
	memory, err := x.bundles.Wait(x.R.Context(), int64(len(body)))
	if err != nil {
		return err
	}
	defer memory.Release()
	tooMany := problemf(http.StatusRequestEntityTooLarge, "too-costly", "the batch has more than the limit of %d documents (--max-entries)", x.MaxEntries)
	// Decoding takes far more memory than empty objects do as text. A document is one object, and one more for each namespace.
	const objectsEach = 32
	if bytes.Count(body, []byte("{")) > objectsEach*x.MaxEntries {
		return tooMany
	}
	batch, err := importer.BatchFormat.Decode(body)
	if err != nil {
		return problemf(http.StatusBadRequest, "structure", "%v", err)
	}
	if len(batch.Documents) > x.MaxEntries {
		return tooMany
	}
	x.Throttle.Charge(x.Principal.Name, max(0, len(batch.Documents)-1), time.Now())
	batch.Settings.Lenient = batch.Settings.Lenient || x.Principal.Lenient
	outcomes, err := receiver.Receive(x.R.Context(), x.origin(), batch)
	if errors.Is(err, importer.ErrBadBatch) {
		return problemf(http.StatusBadRequest, "invalid", "%v", err)
	}
	if err != nil {
		x.countIntake("failed", len(batch.Documents))
		return err
	}
	for _, outcome := range outcomes {
		x.countIntake("stored", outcome.Imported+outcome.Others)
		x.countIntake("repeated", outcome.Repeated)
		x.countIntake("refused", outcome.Refused)
	}
	if err := x.extendWriteDeadline(); err != nil {
		return err
	}
	return x.sendJSON(http.StatusOK, importer.Answer{Outcomes: outcomes})
}
