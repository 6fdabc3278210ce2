package proxy

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/auditkeep/auditkeep/internal/capture/fhirscan"
	"github.com/auditkeep/auditkeep/internal/capture/middleware"
)

// maxBuffered is the size up to which a body keeps its Content-Length and, if no link changes, its compressed bytes.
const maxBuffered = 1 << 20

type publicBaseKey struct{}

// publicBase returns the proxy's URL that replaces the upstream's base, in the form that the caller uses.
func (p *proxy) publicBase(r *http.Request) string {
	base := p.public
	switch {
	case base != "":
	case r.TLS != nil:
		base = "https://" + r.Host
	default:
		base = "http://" + r.Host
	}
	if p.hasBasePath(r) && !strings.HasSuffix(base, p.upstream.EscapedPath()) {
		return base + p.upstream.EscapedPath()
	}
	return base
}

// cutBase returns what follows base in s, if base ends there at a boundary.
func cutBase(s, base string) (rest string, ok bool) {
	rest, ok = strings.CutPrefix(s, base)
	return rest, ok && (rest == "" || rest[0] == '/' || rest[0] == '?')
}

func (p *proxy) redirectLinks(resp *http.Response) error {
	public, _ := resp.Request.Context().Value(publicBaseKey{}).(string)
	upstream := p.upstream.String()
	move := func(link string) string {
		rest, ok := cutBase(link, upstream)
		if !ok {
			return link
		}
		if strings.HasPrefix(rest, "?") && strings.Count(public, "/") == 2 {
			return public + "/" + rest // not every client copes with an empty path
		}
		return public + rest
	}
	for _, name := range [...]string{"Location", "Content-Location"} {
		for i, link := range resp.Header[name] {
			resp.Header[name][i] = move(link)
		}
	}
	if !mayHaveLinks(resp) {
		return nil
	}
	return rewriteBody(resp, move)
}

func mayHaveLinks(resp *http.Response) bool {
	kind := strings.ToLower(resp.Header.Get("Content-Type"))
	isFHIR := (strings.Contains(kind, "json") || strings.Contains(kind, "xml")) && !strings.Contains(kind, "ndjson")
	return isFHIR && resp.StatusCode == http.StatusOK && resp.Request.Method != http.MethodHead && resp.ContentLength != 0 &&
		(isGzip(resp) || resp.Header.Get("Content-Encoding") == "") && middleware.MayPage(resp.Request)
}

func isGzip(resp *http.Response) bool {
	return strings.EqualFold(resp.Header.Get("Content-Encoding"), "gzip")
}

func rewriteBody(resp *http.Response, move func(string) string) error {
	var source io.Reader = resp.Body
	if resp.ContentLength <= maxBuffered && (resp.ContentLength > 0 || isGzip(resp)) {
		start, err := io.ReadAll(io.LimitReader(resp.Body, maxBuffered+1))
		if err != nil {
			return err
		}
		if len(start) <= maxBuffered {
			rewriteBuffered(resp, start, move)
			return nil
		}
		source = io.MultiReader(bytes.NewReader(start), resp.Body)
	}
	resp.Body = newRewritten(source, resp.Body, isGzip(resp), move)
	setLength(resp, -1)
	return nil
}

func rewriteBuffered(resp *http.Response, body []byte, move func(string) string) {
	changed := false
	rewritten := newRewritten(bytes.NewReader(body), resp.Body, isGzip(resp), func(link string) string {
		moved := move(link)
		changed = changed || moved != link
		return moved
	})
	defer rewritten.Close()
	if result, err := io.ReadAll(rewritten); err == nil && changed {
		body = result
		if resp.ContentLength > 0 {
			setLength(resp, int64(len(body)))
		} else {
			setLength(resp, -1)
		}
	}
	resp.Body = io.NopCloser(bytes.NewReader(body))
}

// setLength marks a body as changed, and of a new or unknown length.
func setLength(resp *http.Response, length int64) {
	for _, name := range [...]string{"Content-Length", "Content-Md5", "Content-Digest", "Repr-Digest", "Digest"} {
		resp.Header.Del(name)
	}
	resp.ContentLength = length
	if length >= 0 {
		resp.Header.Set("Content-Length", strconv.FormatInt(length, 10))
	}
}

// rewritten is a body with its links moved, compressed again if it was compressed.
type rewritten struct {
	links    *fhirscan.LinkRewriter
	original io.Closer
	zipper   *gzip.Writer // nil for a plain body
	zipped   bytes.Buffer
	err      error
}

func newRewritten(source io.Reader, original io.Closer, compressed bool, move func(string) string) *rewritten {
	r := &rewritten{original: original}
	if compressed {
		source, r.err = gzip.NewReader(source)
		r.zipper, _ = gzip.NewWriterLevel(&r.zipped, gzip.BestSpeed) // the level is valid
	}
	r.links = fhirscan.RewriteLinks(source, move)
	return r
}

func (r *rewritten) Read(p []byte) (int, error) {
	if r.zipper == nil {
		return r.links.Read(p)
	}
	for r.zipped.Len() == 0 && r.err == nil && len(p) > 0 {
		var n int
		n, r.err = r.links.Read(p)
		_, _ = r.zipper.Write(p[:n]) // writes to a buffer
		if errors.Is(r.err, io.EOF) {
			_ = r.zipper.Close()
		}
	}
	if r.zipped.Len() > 0 {
		return r.zipped.Read(p)
	}
	return 0, r.err
}

func (r *rewritten) Close() error {
	return errors.Join(r.links.Close(), r.original.Close())
}
