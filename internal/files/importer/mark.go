package importer

import (
	"bytes"
	"crypto/sha256"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/tablerow"
)

// fingerprint is long enough that no two documents of a log share one by chance.
type fingerprint [12]byte

// mark is how a document is known again. It follows from the document alone, whatever
// file it is in and however it is read. Marks are stored, so how they are made never changes.
type mark struct {
	// day is the date that the document seems to state. Marks are filed under it, so that an import reads only those of its own days.
	day string
	// stored is the fingerprint of its entry, and rejected that of its rejected entries.
	stored, rejected fingerprint
}

const undated = "undated"

// markOf takes in the base, since the same relative references mean other people under another.
func markOf(d *Document, base string) mark {
	hash := sha256.New()
	hash.Write([]byte(base + "\x00" + d.RetryKey + "\x00"))
	row := d.row
	if row == nil && d.Kind == intake.FormatRow {
		row, _ = tablerow.Decode(d.Data) // intake refuses what this cannot read
	}
	m := mark{day: undated}
	if row == nil {
		hash.Write(d.Data)
		m.day = dayIn(d.Data)
	} else {
		hash.Write(row.AppendContent([]byte{0}))
		if moment, err := row.ParseTime(time.UTC); err == nil {
			m.day = moment.Time.Format(time.DateOnly)
		}
	}
	sum := hash.Sum(nil)
	m.stored = fingerprint(sum)
	m.rejected = fingerprint(sum[len(m.stored):])
	return m
}

// dayIn finds the date of an event or a syslog message without parsing it. Any answer is right if it is always the same.
func dayIn(data []byte) string {
	const reach = 200
	at := bytes.Index(data, []byte("recorded"))
	if at < 0 {
		at = max(0, bytes.Index(data, []byte("EventDateTime")))
	}
	near := data[at:min(len(data), at+reach)]
	for i := 0; i+len(time.DateOnly) <= len(near); i++ {
		date := near[i : i+len(time.DateOnly)]
		if date[4] == '-' && date[7] == '-' && strings.Trim(string(date), "0123456789-") == "" {
			return string(date)
		}
	}
	const yearless = "Jan _2"
	if t, err := time.Parse(yearless, string(data[:min(len(data), len(yearless))])); err == nil {
		return t.Format("01-02")
	}
	return undated
}
