package offline

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"html"

	"github.com/google/uuid"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

var errTurtleBundle = errors.New("several events or a Bundle cannot be written in Turtle: use --format json or xml")

// eventWriter holds the first event back until it knows whether that is the only one.
type eventWriter struct {
	out    *bufio.Writer
	format fhir.Format
	bundle bool

	first   converted
	written int
}

func (w *eventWriter) add(c converted) error {
	if w.first.event == nil {
		w.first = c
		return nil
	}
	if w.written == 0 {
		w.bundle = w.bundle || w.format != fhir.JSON
		if err := w.writeOneOfSeveral(w.first); err != nil {
			return err
		}
	}
	return w.writeOneOfSeveral(c)
}

func (w *eventWriter) writeOneOfSeveral(c converted) error {
	switch first, version := w.first.event.Type.Version, c.event.Type.Version; {
	case w.format == fhir.Turtle:
		return errTurtleBundle
	case !w.bundle:
		w.line(fhir.Append(nil, c.event, w.format))
	case version != first:
		return fmt.Errorf("the input holds both %s and %s, and a Bundle has one version: choose it with --to", VersionName(first), VersionName(version))
	default:
		w.line(w.entry(c))
	}
	w.written++
	return nil
}

// entry returns an event as an entry, after the start of the Bundle or a separator. R5 demands a fullUrl.
func (w *eventWriter) entry(c converted) []byte {
	var text []byte
	fullURL := cmp.Or(c.fullURL, uuid.New().URN())
	if w.format == fhir.XML {
		if w.written == 0 {
			text = fmt.Appendf(text, "<Bundle xmlns=%q><type value=\"collection\"/>\n", fhir.XMLNamespace)
		}
		text = fmt.Appendf(text, `<entry><fullUrl value="%s"/><resource>`, html.EscapeString(fullURL))
		return append(fhir.Append(text, c.event, w.format), "</resource></entry>"...)
	}
	text = []byte(",")
	if w.written == 0 {
		text = []byte(`{"resourceType":"Bundle","type":"collection","entry":[` + "\n")
	}
	quoted, _ := json.Marshal(fullURL) // a string always encodes
	text = fmt.Appendf(text, `{"fullUrl":%s,"resource":`, quoted)
	return append(fhir.Append(text, c.event, w.format), '}')
}

// line leaves a failure to write for Flush to report.
func (w *eventWriter) line(text []byte) {
	if w.format == fhir.JSON {
		text = terminal.SafeJSON(text)
	}
	_, _ = w.out.Write(append(text, '\n'))
}

func (w *eventWriter) close() error {
	switch {
	case w.first.event == nil:
		return nil
	case w.written == 0 && !w.bundle:
		w.line(bytes.TrimRight(fhir.AppendIndented(nil, w.first.event, w.format), "\n"))
	case w.written == 0:
		if err := w.writeOneOfSeveral(w.first); err != nil {
			return err
		}
	}
	if w.bundle && w.format == fhir.XML {
		w.line([]byte("</Bundle>"))
	} else if w.bundle {
		w.line([]byte("]}"))
	}
	return w.out.Flush()
}
