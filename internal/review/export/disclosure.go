package export

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

const (
	// recordPatients is the most patients that one record of a reading names.
	recordPatients = 1000
	// heldBytes bounds the output that waits to be recorded. The source events count too, since the
	// references to their patients keep them in memory.
	heldBytes = 8 << 20
	// rememberedPatients bounds memory. Past it the set is emptied, and a patient may be recorded twice.
	rememberedPatients = 500_000
)

// disclosure holds output back until the log has recorded which patients it shows.
type disclosure struct {
	newReading func() *repository.Reading
	out        io.Writer

	held     []byte
	heldSize int
	waiting  []event.Reference
	known    map[[16]byte]struct{}
	recorded bool
}

// names adds patients to the next record, unless an earlier one has them.
func (d *disclosure) names(patients []event.Reference) {
	var text []byte
	for i := range patients {
		text = append(text[:0], patients[i].URL()...)
		for _, id := range patients[i].Identifiers {
			text = append(append(text, 0), id.Token()...)
		}
		digest := sha256.Sum256(text)
		if _, ok := d.known[[16]byte(digest[:])]; ok {
			continue
		}
		if d.known == nil || len(d.known) == rememberedPatients {
			d.known = map[[16]byte]struct{}{}
		}
		d.known[[16]byte(digest[:])] = struct{}{}
		d.waiting = append(d.waiting, patients[i])
	}
}

// add takes some output, the patients that it shows, and the size of the events that it was made from.
func (d *disclosure) add(ctx context.Context, text []byte, patients []event.Reference, size int) error {
	d.names(patients)
	d.held = append(d.held, text...)
	d.heldSize += len(text) + size
	if d.heldSize < heldBytes {
		return nil
	}
	return d.flush(ctx)
}

// flush records what is not yet recorded, and only then writes. The first one always makes a record.
func (d *disclosure) flush(ctx context.Context) error {
	pieces := slices.Collect(slices.Chunk(d.waiting, recordPatients))
	if pieces == nil && !d.recorded {
		pieces = [][]event.Reference{nil}
	}
	for _, patients := range pieces {
		reading := d.newReading()
		reading.Names(patients...)
		if err := reading.Record(ctx); err != nil {
			return fmt.Errorf("recording the read: %w", err)
		}
	}
	text := d.held
	d.held = text[:0]
	d.heldSize = 0
	d.waiting = nil
	d.recorded = true
	if len(text) == 0 {
		return nil
	}
	_, err := d.out.Write(text)
	return err
}
