package detect

import (
	"encoding/binary"
	"errors"
	"strings"

	"github.com/auditkeep/auditkeep/internal/base/versioned"
	"github.com/auditkeep/auditkeep/internal/ledger"
)

// The catalogue has a line for each alert, in pages, so that listing and
// counting read a few bytes for each alert, and load only the alerts that are shown.
const (
	catalogueBucket = "alert-catalogue"
	pageSize        = 256
)

type line struct {
	number   int64
	last     int64 // Unix milliseconds
	rule     string
	state    State
	severity Severity
}

var catalogueFormat = versioned.Format{Name: "the catalogue of alerts", Version: 1}

// page is stored as a version and then, for each line, its number and time in
// eight bytes each and its three names, each ended by a newline.
type page []line

func (p page) marshal() []byte {
	b := catalogueFormat.Header()
	for _, l := range p {
		b = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(b, uint64(l.number)), uint64(l.last))
		b = append(b, l.rule+"\n"+string(l.state)+"\n"+string(l.severity)+"\n"...)
	}
	return b
}

func eachLine(value []byte, visit func(line)) error {
	if len(value) == 0 {
		return nil
	}
	body, err := catalogueFormat.Body(value)
	if err != nil {
		return err
	}
	for text := string(body); text != ""; {
		numbers := value[len(value)-len(text):]
		rule, rest, _ := strings.Cut(text[min(16, len(text)):], "\n")
		state, rest, _ := strings.Cut(rest, "\n")
		severity, rest, ok := strings.Cut(rest, "\n")
		if !ok {
			return errors.New("the catalogue of alerts is damaged")
		}
		visit(line{int64(binary.BigEndian.Uint64(numbers)), int64(binary.BigEndian.Uint64(numbers[8:])), rule, State(state), Severity(severity)})
		text = rest
	}
	return nil
}

func eachCatalogueLine(r ledger.Reader, visit func(line)) error {
	return ledger.EachRecord(r, catalogueBucket, func(record ledger.Record) error { return eachLine(record.Value, visit) })
}
