package input

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"sync"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// jsonSeparator starts each value of an RFC 7464 sequence.
const jsonSeparator = "\x1e"

// secondLineResource matches text whose second line is a resource, whatever its first is.
var secondLineResource = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^.*\n\s*\{ ?".*resourceType" ?:.*\}\s*(\n|$)`)
})

func isNDJSONWithBrokenStart(head []byte) bool {
	firstLine, _, _ := bytes.Cut(head, []byte("\n"))
	return bytes.Contains(firstLine, []byte(`"`)) && !timeAtStart().Match(head) && secondLineResource().Match(head)
}

// jsonReader reads values that follow each other, and opens arrays and Bundles
// as it goes. A method that returns false has met a syntax error,
// described it in broken, and left the window at the broken value.
type jsonReader struct {
	*reader
	broken Document
	// afterError is set after a syntax error, when what follows may be the rest of an array.
	afterError bool
	// explained is the offset of the last value that was itself at fault, and so is not read again.
	explained int64
	// bundles counts those that are open.
	bundles int
	rows    jsonRows
}

func (r *reader) json() {
	j := jsonReader{reader: r}
	defer j.finishRows()
	for !r.stopped && r.skipBlank(","+jsonSeparator) {
		start := r.offset
		if j.afterError && r.at(0) == ']' {
			r.consume(1)
		} else if !j.textLine() && !j.value(0, "") && !r.stopped {
			j.resume(r.offset > start && r.offset != j.explained)
		}
	}
}

// value reads a resource, a Bundle or an array of them.
func (j *jsonReader) value(depth int, fullURL string) bool {
	if depth > maxNesting {
		j.emit(Document{Line: j.line, Err: errTooNested})
		return j.skip()
	}
	switch j.at(0) {
	case '[':
		return j.sequence(']', func() bool { return j.value(depth+1, "") })
	case '{':
		return j.object(depth, fullURL)
	}
	if depth == 0 {
		return j.unexpected("`{`")
	}
	line := j.line
	if !j.skip() {
		return false
	}
	j.foreign(line, "a JSON value that is not a resource")
	return true
}

func (j *jsonReader) object(depth int, fullURL string) bool {
	head := j.objectHead()
	resourceType := head.resourceType
	if resourceType == "" && head.list != "" && j.bundles == 0 {
		return j.members(head.list, func() bool { return j.value(depth+1, "") })
	}
	if resourceType == "Bundle" {
		j.ours = true
		j.bundles++
		defer func() { j.bundles-- }()
		return j.members("entry", func() bool {
			if j.at(0) != '[' {
				return j.unexpected("an array for `entry`")
			}
			return j.sequence(']', func() bool { return j.entry(depth) })
		})
	}
	s := j.span()
	if !s.jsonValue() || depth == 0 && !j.endsLine(s) {
		return j.explain(s)
	}
	if resourceType == "" && j.bundles == 0 && !s.oversized() && j.other(s) {
		return true
	}
	if resourceType == "" && j.file.InFolder && !j.ours && !s.oversized() {
		j.consume(s.pos)
		j.foreign(s.line, "JSON without a resourceType")
	} else {
		j.resource(s, resourceType, Document{Format: fhir.JSON, FullURL: fullURL})
	}
	return true
}

// endsLine reports whether an object is followed by a line's end or another value. If
// not, a stray bracket closed it early, and s grows to include what shows that.
func (j *jsonReader) endsLine(s *span) bool {
	const maxGap = 256
	i := s.pos
	for i < s.pos+maxGap && oneOf(j.at(i), " \t,") {
		i++
	}
	if c := j.at(i); c < 0 || oneOf(c, whiteSpace+"{["+jsonSeparator+byteOrderMark[:1]) || c == ']' && j.afterError {
		return true
	}
	s.pos = i + 1
	return false
}

func (j *jsonReader) entry(depth int) bool {
	if j.at(0) != '{' {
		return j.unexpected("an object for an entry")
	}
	head := j.objectHead()
	line := j.line
	found := false
	if head.resourceType != "" { // such as the next line of NDJSON, after a Bundle that was cut short
		j.broken = Document{Line: line, Err: errors.New("expected a Bundle's entry, but found a resource")}
		return false
	}
	ok := j.members("resource", func() bool {
		found = true
		return j.value(depth+1, head.fullURL)
	})
	if ok && !found {
		j.emit(Document{Line: line, FullURL: head.fullURL, Skipped: noResource})
	}
	return ok
}

const noResource = "an entry without a resource"

// sequence calls item for each part of the array or object that starts the window.
func (j *jsonReader) sequence(closer int, item func() bool) bool {
	j.consume(1)
	j.skipBlank("")
	if j.at(0) != closer {
		for !j.stopped {
			if !item() {
				return false
			}
			j.skipBlank("")
			if j.at(0) != ',' {
				break
			}
			j.consume(1)
			j.skipBlank("")
		}
	}
	if j.at(0) != closer {
		return j.unexpected("`,` or `" + string(rune(closer)) + "`")
	}
	j.consume(1)
	return true
}

// members has read take the value of one key of an object, and skips the others.
func (j *jsonReader) members(wanted string, read func() bool) bool {
	return j.sequence('}', func() bool {
		s := j.lookahead()
		key, ok := s.jsonKey()
		if !ok {
			return j.unexpected("a key and its value")
		}
		j.consume(s.pos)
		if key == wanted {
			return read()
		}
		return j.skip()
	})
}

// skip consumes one value inside an array or object.
func (j *jsonReader) skip() bool {
	s := j.span()
	if !s.jsonValue() {
		return j.explain(s)
	}
	if j.lineStart && s.skipping(whiteSpace) != -1 && !oneOf(j.at(s.pos), ",]}") {
		return j.unexpected("the rest of the line before") // the value is the next line of NDJSON
	}
	j.consume(s.pos)
	return true
}

func (j *jsonReader) unexpected(what string) bool {
	found := "the end of the file"
	if j.need(1) {
		found = fmt.Sprintf("%q", j.buf[:1])
	}
	j.broken = Document{Line: j.line, Err: errors.New("not valid JSON: expected " + what + ", found " + found)}
	return false
}

// explain has the decoder name the first fault of the value that s could not get past.
func (j *jsonReader) explain(s *span) bool {
	j.broken = Document{Line: s.line, Err: j.tooLarge()}
	j.explained = j.offset
	if s.dropped {
		return false
	}
	end := s.pos
	if _, rest, ok := bytes.Cut(j.buf[:end], []byte("\n")); ok {
		if next := end - len(bytes.TrimLeft(rest, "\r\n")); j.startsDocument(next) {
			end = next // the rest is NDJSON's next line
		}
	}
	text := j.buf[:end]
	if _, _, err := (fhir.Decoder{Version: fhir.R4, Format: fhir.JSON}).Decode(bytes.TrimRight(text, whiteSpace)); err != nil {
		j.broken = fault(s.line, err)
		return false
	}
	return j.unexpected("a value")
}

// resume reports a syntax error and moves to the next line on which a document can start.
func (j *jsonReader) resume(advanced bool) {
	j.afterError = true
	last := 0 // the last line that is passed over
	j.passed = []byte{}
	j.mostPassed = j.limit
	for j.need(1) && (!advanced || !j.lineStart || !j.startsDocument(0)) {
		if !oneOf(j.at(0), "\r\n") {
			last = j.line
		}
		advanced = true
		if j.skipTo("\r\n") {
			j.consume(1)
		}
	}
	j.broken.Damaged = bytes.TrimSpace(j.passed)
	j.passed = nil
	if last > j.broken.Line {
		j.broken.Err = fmt.Errorf("%w; the text up to line %d was not read", j.broken.Err, last)
	}
	if j.need(1) || !j.failed() { // otherwise a read error is the cause, and open reports it
		j.emit(j.broken)
	}
}

// startsDocument reports whether the line at a position is not the inside or the end of a value that spans lines.
func (j *jsonReader) startsDocument(at int) bool {
	const maxIndent = 64
	i := at
	for i < at+maxIndent && oneOf(j.at(i), " \t") {
		i++
	}
	return !oneOf(j.at(at), whiteSpace+`"}]`) || j.hasAt(i, `{"resourceType"`)
}
