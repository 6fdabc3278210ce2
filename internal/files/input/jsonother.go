package input

import (
	"bytes"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/tablerow"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// listKeys are the members in which dumps and APIs put their list of records.
var listKeys = strings.Fields("hits responses docs events logevents auditevents records data rows items results value logs entries")

// isList reports whether the member whose value s stands at holds a file's records. earlier are the keys before it.
func isList(s *span, key string, earlier []string) bool {
	if !slices.Contains(listKeys, strings.ToLower(key)) {
		return false
	}
	ahead := *s
	opener := ahead.skipping(whiteSpace)
	ahead.pos++
	if key == "hits" {
		return opener == '{' || opener == '['
	}
	return opener == '[' && ahead.skipping(whiteSpace) == '{' && !tablerow.Recognise(earlier, tablerow.Mapping{}).Has(tablerow.User, tablerow.Action)
}

// other reads an object with no resourceType: a wrapper of events, a table's row, or a line of a log.
// It reports false, and consumes nothing, if the object is none of these.
func (j *jsonReader) other(s *span) bool {
	object := j.buf[:s.pos]
	members, wellFormed := membersOf(object)
	if source := valueOf(members, "_source"); source != nil { // Elasticsearch's
		object = source
		members, _ = membersOf(source)
		j.isLog = true
	}
	if !wellFormed {
		return false
	}
	if valueOf(members, "recorded") != nil && valueOf(members, "agent") != nil {
		j.emitFound(s, []Document{{Kind: intake.FHIR, Format: fhir.JSON, Data: bytes.Clone(object)}})
		return true
	}
	events := eventsInValue(object, 0)
	if events == nil && valueOf(members, "eventIdentification") != nil {
		events = []Document{{Kind: intake.AuditMessage, Format: fhir.XML, Data: openHIMMessage(members), Rewritten: true}}
	}
	if events != nil {
		j.emitFound(s, events)
		return true
	}
	if isBulkAction(members) {
		j.consume(s.pos)
		j.isLog = true
		return true
	}
	isLegacy := !utf8.Valid(object)
	if isLegacy {
		converted, _ := charmap.Windows1252.NewDecoder().Bytes(object) // every byte has a character
		members, _ = membersOf(converted)
	}
	row := flatten(members)
	switch {
	case j.isRow(row):
		j.rows.add(s.line, row)
		j.rows.isLegacy = j.rows.isLegacy || isLegacy
		j.consume(s.pos)
	case j.isLog || hasLogKey(row.keys):
		j.emitFound(s, nil)
	default:
		return false
	}
	return true
}

// isBulkAction is true of the line that goes before each document in Elasticsearch's bulk format.
func isBulkAction(members []member) bool {
	return len(members) == 1 && (members[0].key == "index" || members[0].key == "create") && members[0].value[0] == '{'
}

// isRow reports whether an object is kept for the file's table. Beside events, only what is surely a row is.
func (j *jsonReader) isRow(row flatObject) bool {
	const fewestColumns = 3
	isLogLine := hasLogKey(row.keys)
	switch {
	case j.ours:
		return !isLogLine && j.rows.fits(row.keys, j.Tables)
	case isLogLine:
		return j.rows.fits(row.keys, j.Tables)
	}
	return j.rows.count > 0 || len(row.keys) >= fewestColumns || j.rows.fits(row.keys, j.Tables)
}

// textLine reads a line that is not JSON, if it is one of a program's log.
func (j *jsonReader) textLine() bool {
	const longestStart = 40
	if j.at(0) == '{' || !j.lineStart && !j.isLog {
		return false
	}
	j.need(longestStart)
	isOfLog := timeAtStart().Match(j.buf[:min(len(j.buf), longestStart)]) || j.isLog && j.at(0) != '[' && !j.afterError
	if isOfLog {
		j.logLine()
	}
	return isOfLog
}
