// Package verify checks a log: a whole store against its own bytes, or a server against a saved checkpoint.
package verify

import (
	"context"

	"github.com/auditkeep/auditkeep/internal/ledger"
)

// Options are the settings of Store. The zero value checks everything that needs nothing from outside.
type Options struct {
	// Progress, if set, is told how many entries are done.
	Progress func(done, total int64)
}

// Store checks a store, and changes nothing in it. Damage is in the report
// (see Report.Err); an error means that the check could not run.
func Store(ctx context.Context, store ledger.Store, options Options) (report Report, err error) {
	err = store.View(ctx, func(r ledger.Reader) error {
		tree, err := ledger.Tree(r)
		report.Size, report.Root = tree.N, tree.Hash
		for from := int64(0); err == nil && from < tree.N; from += 512 {
			var batch ledger.Batch
			batch, err = ledger.Range(r, from, min(tree.N, from+512))
			for _, d := range batch.Damaged {
				report.Findings = append(report.Findings, Finding{"entry", d.Position, string(d.Damage)})
			}
		}
		return err
	})
	return report, err
}
