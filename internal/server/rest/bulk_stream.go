package rest

import (
	"fmt"
	"io"
	"net/http"
	"slices"

	"github.com/klauspost/compress/gzip"
)

// stream sends a body of any length, which the function write produces. An error before its first byte is answered as usual.
func (b *bulkRoutes) stream(x *Exchange, contentType string, write func(*bulkStream) error) error {
	if x.R.Method == http.MethodHead {
		x.setContentType(contentType)
		return nil
	}
	if !b.downloads.TryAcquire(1) {
		return problemf(http.StatusTooManyRequests, "throttled", "the limit of %d downloads at once is reached: try again shortly", bulkDownloads)
	}
	defer b.downloads.Release(1)
	body := &bulkStream{x: x, contentType: contentType}
	err := write(body)
	if err == nil {
		err = body.close()
	}
	if err == nil || body.out == nil {
		return err
	}
	if x.R.Context().Err() == nil {
		x.LogFailure(err)
	}
	// The status is sent. Only a broken transfer tells the client that the answer is not whole.
	panic(http.ErrAbortHandler)
}

// bulkStream is an answer that starts with its first write, and may take any time while the client keeps reading.
type bulkStream struct {
	x           *Exchange
	contentType string
	// fault is set once the answer is known not to be whole.
	fault  error
	out    io.Writer
	zipped *gzip.Writer
}

func (s *bulkStream) Write(text []byte) (int, error) {
	if s.fault != nil {
		return 0, s.fault
	}
	if s.out == nil {
		s.start()
	}
	for piece := range slices.Chunk(text, 256<<10) {
		if err := s.x.extendWriteDeadline(); err != nil {
			return 0, err
		}
		if _, err := s.out.Write(piece); err != nil {
			return 0, fmt.Errorf("sending a file of an export: %w", err)
		}
	}
	return len(text), nil
}

func (s *bulkStream) start() {
	s.x.setContentType(s.contentType)
	s.out = s.x.W
	if s.x.acceptsGzip() {
		s.x.W.Header().Set("Content-Encoding", "gzip")
		s.zipped, _ = gzip.NewWriterLevel(s.x.W, gzip.BestSpeed) // the level is valid
		s.out = s.zipped
	}
}

func (s *bulkStream) close() error {
	if s.zipped == nil {
		return nil
	}
	return s.zipped.Close()
}
