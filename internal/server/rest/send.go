package rest

import (
	"encoding/json"
	"net/http"
	"slices"
	"strconv"
	"sync"

	"github.com/klauspost/compress/gzip"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// maxPooledBuffer keeps one large request from pinning its memory.
const maxPooledBuffer = 1 << 20

var buffers = sync.Pool{New: func() any { return new([]byte) }}

func putBuffer(buffer *[]byte) {
	if cap(*buffer) <= maxPooledBuffer {
		*buffer = (*buffer)[:0]
		buffers.Put(buffer)
	}
}

// sendResource answers with a resource, in the format that the caller asked for.
func (x *Exchange) sendResource(status int, resource *fhir.Node) {
	x.sendEncoded(status, x.encode(resource, 0))
}

// maxIndentedBytes is the size above which _pretty is ignored: indenting can make deep elements thirty times as long.
const maxIndentedBytes = 1 << 20

// render encodes a resource as renderUncounted does, and counts the events and the answer
// against the memory budget. The error may be errTooBusy.
func (x *Exchange) render(size int, build func(*intake.Arena) (*fhir.Node, error)) (*[]byte, error) {
	encoded, err := x.renderUncounted(size, build)
	if err != nil {
		return nil, err
	}
	return encoded, x.hold(size + len(*encoded))
}

// renderUncounted encodes a resource that is built from size bytes of events. Its tree
// is freed on return, so that it takes no memory while the caller waits for a commit or a slow client.
func (x *Exchange) renderUncounted(size int, build func(*intake.Arena) (*fhir.Node, error)) (encoded *[]byte, err error) {
	x.pretty = x.pretty && size <= maxIndentedBytes
	x.Repository.Intake.WithArena(size, func(arena *intake.Arena) {
		var resource *fhir.Node
		if resource, err = build(arena); err == nil {
			encoded = x.encode(resource, size)
		}
	})
	return encoded, err
}

func (x *Exchange) encode(resource *fhir.Node, likelySize int) *[]byte {
	buffer := buffers.Get().(*[]byte)
	*buffer = slices.Grow(*buffer, likelySize+likelySize/8)
	if x.pretty {
		*buffer = fhir.AppendIndented(*buffer, resource, x.format)
	} else {
		*buffer = fhir.Append(*buffer, resource, x.format)
	}
	return buffer
}

func (x *Exchange) sendEncoded(status int, encoded *[]byte) {
	x.send(status, x.format.MediaType()+"; charset=utf-8", *encoded)
	putBuffer(encoded)
}

// sendJSON answers with a value as plain JSON.
func (x *Exchange) sendJSON(status int, value any) error {
	data, err := json.Marshal(value)
	if err == nil {
		x.send(status, "application/json", append(data, '\n'))
	}
	return err
}

var gzipWriters = sync.Pool{New: func() any {
	w, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // the level is valid
	return w
}}

// worthCompressing leaves out the usual answer to a create, which takes longer to compress than its event takes to store.
func worthCompressing(status, size int) bool {
	return size >= 16<<10 || (size >= 256 && status != http.StatusCreated)
}

// setContentType sets an answer's type, and the headers that keep browsers and caches from doing more with it.
func (x *Exchange) setContentType(contentType string) {
	header := x.W.Header()
	header["Content-Type"] = []string{contentType}
	header["X-Content-Type-Options"] = []string{"nosniff"}
	header["Cache-Control"] = []string{"no-store"}
	if header["Content-Security-Policy"] == nil {
		// A narrative is the sender's XHTML, and a browser would render it from an XML answer.
		header["Content-Security-Policy"] = []string{"default-src 'none'; sandbox"}
	}
}

// send answers with a body, compressed if the caller accepts that.
func (x *Exchange) send(status int, contentType string, body []byte) {
	x.setContentType(contentType)
	header := x.W.Header()
	if worthCompressing(status, len(body)) && x.acceptsGzip() {
		buffer := buffers.Get().(*[]byte)
		defer putBuffer(buffer)
		w := gzipWriters.Get().(*gzip.Writer)
		w.Reset((*appender)(buffer))
		_, _ = w.Write(body) // an appender does not fail
		_ = w.Close()
		gzipWriters.Put(w)
		body = *buffer
		header["Content-Encoding"] = []string{"gzip"}
	}
	header["Content-Length"] = []string{strconv.Itoa(len(body))}
	x.W.WriteHeader(status)
	_, _ = x.W.Write(body) // a caller that has gone cannot be told
}

type appender []byte

func (a *appender) Write(p []byte) (int, error) {
	*a = append(*a, p...)
	return len(p), nil
}
