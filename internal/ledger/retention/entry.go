// Package retention removes the content of old entries, and keeps the legal
// holds that protect some from that. Its entries are specified in docs/log-format.md.
package retention

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

// The details of a purge entry.
const (
	purgeVersion    = "1"
	detailVersion   = "purge-version"
	detailPositions = "purged-positions"
	detailBefore    = "received-before"
	detailHappened  = "imported-and-happened-before"
	detailHolds     = "holds"
)

var subtypePurge = selfaudit.Own("purge", "Audit Log Purged")

// purgeEntry describes the erasing of some positions, while these holds were in force.
func purgeEntry(by selfaudit.Caller, positions *roaring64.Bitmap, cutOff CutOff, holds []Hold) selfaudit.Activity {
	a := selfaudit.Alert(subtypePurge, by, fmt.Sprintf("%d entries %s were purged", positions.GetCardinality(), cutOff.Describe()))
	a.Kind = proof.KindPurge
	a.Action = "D"
	a.Details = []selfaudit.Detail{
		{Name: detailVersion, Value: purgeVersion}, {Name: detailPositions, Value: formatRanges(positions)},
		{Name: detailBefore, Value: cutOff.Received.UTC().Format(time.RFC3339Nano)}, {Name: detailHolds, Value: holdIDs(holds)},
	}
	if cutOff.OfHistory() {
		a.Details = append(a.Details, selfaudit.Detail{Name: detailHappened, Value: cutOff.Happened.UTC().Format(time.RFC3339Nano)})
	}
	return a
}

// Listed returns the positions that an entry of kind proof.KindPurge lists.
// All lie before the entry's own. The error may wrap proof.ErrNewerFormat.
func Listed(e *ledger.Entry) (*roaring64.Bitmap, error) {
	positions, err := listed(e)
	if err != nil {
		return nil, fmt.Errorf("the purge entry at position %d: %w", e.Position, err)
	}
	return positions, nil
}

func listed(e *ledger.Entry) (*roaring64.Bitmap, error) {
	if e.Kind != proof.KindPurge {
		return nil, errors.New("it is of another kind")
	}
	details, err := selfaudit.DetailsOf(e.Original)
	if err != nil {
		return nil, err
	}
	switch version := details[detailVersion]; version {
	case purgeVersion:
		return parseRanges(details[detailPositions], e.Position)
	case "":
		return nil, errors.New("it states no version")
	default:
		return nil, fmt.Errorf("version %q was %w", version, proof.ErrNewerFormat)
	}
}

// CutOffOf returns the cut-off that a purge entry states.
func CutOffOf(e *ledger.Entry) (c CutOff, err error) {
	details, err := selfaudit.DetailsOf(e.Original)
	if err != nil {
		return c, err
	}
	c.Received, err = time.Parse(time.RFC3339Nano, details[detailBefore])
	if err == nil && details[detailHappened] != "" {
		c.Happened, err = time.Parse(time.RFC3339Nano, details[detailHappened])
	}
	return c, err
}

func formatRanges(positions *roaring64.Bitmap) string {
	var parts []string
	for from, to := range ledger.Ranges(positions) {
		part := strconv.FormatInt(from, 10)
		if to > from+1 {
			part += "-" + strconv.FormatInt(to-1, 10)
		}
		parts = append(parts, part)
	}
	return strings.Join(parts, ",")
}

// parseRanges reads rising ranges such as "0-99,120", whose positions are below a limit.
func parseRanges(text string, limit int64) (*roaring64.Bitmap, error) {
	positions := roaring64.New()
	var next uint64
	for part := range strings.SplitSeq(text, ",") {
		firstText, lastText, isRange := strings.Cut(part, "-")
		if !isRange {
			lastText = firstText
		}
		first, firstErr := strconv.ParseUint(firstText, 10, 62)
		last, lastErr := strconv.ParseUint(lastText, 10, 62)
		if firstErr != nil || lastErr != nil || first < next || last < first || int64(last) >= limit {
			return nil, fmt.Errorf("%.40q is not a range of earlier positions in rising order", part)
		}
		next = last + 1
		positions.AddRange(first, next)
	}
	return positions, nil
}
