package fhirscan

import (
	"bytes"
	"html"
	"io"

	"github.com/go-json-experiment/json/jsontext"
)

// LinkRewriter passes a body on with the URLs of its Bundle links replaced.
// Every other byte stays as it was, as does a body that is not FHIR.
type LinkRewriter struct {
	trail
	source  io.Reader
	rewrite func(url string) string
	stream  stream
	input   input

	// held is the source's bytes from heldFrom on, which may yet be replaced.
	held     []byte
	heldFrom int64
	ready    bytes.Buffer
	err      error
}

// RewriteLinks returns a reader of source, which is not compressed. It must be closed.
func RewriteLinks(source io.Reader, rewrite func(url string) string) *LinkRewriter {
	w := &LinkRewriter{source: source, rewrite: rewrite}
	w.stream.start("", &w.input, func() bool { return w.input.document(w) })
	return w
}

func (w *LinkRewriter) Read(p []byte) (int, error) {
	for w.ready.Len() == 0 && w.err == nil && len(p) > 0 {
		var n int
		n, w.err = w.source.Read(p)
		w.held = append(w.held, p[:n]...)
		w.stream.write(p[:n])
		if w.input.keeping && w.err == nil {
			w.release(w.input.textFrom)
		} else {
			w.release(w.heldFrom + int64(len(w.held)))
		}
	}
	if w.ready.Len() > 0 {
		return w.ready.Read(p)
	}
	return 0, w.err
}

// Close ends the scan. It does not close the source.
func (w *LinkRewriter) Close() error {
	w.stream.end()
	return nil
}

func (w *LinkRewriter) release(upTo int64) {
	w.ready.Write(w.held[:upTo-w.heldFrom])
	w.drop(upTo)
}

func (w *LinkRewriter) drop(upTo int64) {
	if rest := w.held[upTo-w.heldFrom:]; len(rest) > 0 {
		w.held = rest
	} else {
		w.held = w.held[:0]
	}
	w.heldFrom = upTo
}

func (w *LinkRewriter) open(name []byte) bool {
	w.push(name)
	return string(w.path) == ".link.url" || string(w.path) == ".entry.resource.link.url"
}

func (w *LinkRewriter) close() { w.pop() }

func (w *LinkRewriter) value(text []byte, from, to int64) {
	replacement := w.rewrite(string(text))
	if replacement == string(text) {
		return
	}
	w.release(from)
	w.drop(to)
	if w.input.isXML {
		w.ready.WriteString(html.EscapeString(replacement))
		return
	}
	quoted, _ := jsontext.AppendQuote(nil, replacement) // bad UTF-8 is replaced
	w.ready.Write(quoted[1 : len(quoted)-1])
}
