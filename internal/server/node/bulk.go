package node

import (
	"context"
	"errors"

	"github.com/auditkeep/auditkeep/internal/review/bulk"
	"github.com/auditkeep/auditkeep/internal/server/rest"
)

// bulkFeature serves FHIR Bulk Data export and evidence files.
type bulkFeature struct{}

func (f *bulkFeature) configure(n *node) error {
	if n.config.Bulk.Lifetime <= 0 {
		return errors.New("--export-lifetime must be positive")
	}
	return nil
}

func (f *bulkFeature) start(_ context.Context, n *node) error {
	jobs := &bulk.Jobs{Repository: n.repo, Limits: n.config.Bulk}
	n.addRoutes(rest.BulkRoutes(jobs, n.notary)...)
	n.background(jobs.Sweep)
	return nil
}
