package export

import (
	"context"
	"net/http"
)

// Get returns the server's 2xx answer for a path, whose body the caller closes. The error does not quote the path.
func (s Server) Get(ctx context.Context, path string) (*http.Response, error) {
	return s.request(ctx, http.MethodGet, path)
}
