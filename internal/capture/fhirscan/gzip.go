package fhirscan

import (
	"bufio"
	"compress/gzip"
	"errors"
	"io"
)

// gzipMembers reads concatenated gzip members. By default gzip.Reader looks for the next member before it returns
// the last bytes of one, so the end of the document would not be seen until the stream ends.
type gzipMembers struct {
	source *bufio.Reader
	member *gzip.Reader
	ended  bool
}

func newGzipMembers(source io.Reader) (*gzipMembers, error) {
	g := &gzipMembers{source: bufio.NewReader(source), member: new(gzip.Reader)}
	return g, g.nextMember()
}

func (g *gzipMembers) nextMember() error {
	err := g.member.Reset(g.source)
	g.member.Multistream(false)
	return err
}

func (g *gzipMembers) Read(p []byte) (int, error) {
	if g.ended {
		if err := g.nextMember(); err != nil {
			return 0, err
		}
	}
	n, err := g.member.Read(p)
	g.ended = errors.Is(err, io.EOF)
	if g.ended {
		err = nil
	}
	return n, err
}
