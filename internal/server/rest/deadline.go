package rest

import (
	"errors"
	"net/http"
	"time"
)

// extendReadDeadline gives the rest of a body the time that the server gives a whole request.
func (x *Exchange) extendReadDeadline() error {
	return extendDeadline(http.NewResponseController(x.W).SetReadDeadline, x.httpServer().ReadTimeout)
}

// extendWriteDeadline gives what is sent next the time that the server gives a whole answer.
func (x *Exchange) extendWriteDeadline() error {
	return extendDeadline(http.NewResponseController(x.W).SetWriteDeadline, x.httpServer().WriteTimeout)
}

func (x *Exchange) httpServer() *http.Server {
	if server, ok := x.R.Context().Value(http.ServerContextKey).(*http.Server); ok {
		return server
	}
	return &http.Server{}
}

func extendDeadline(set func(time.Time) error, timeout time.Duration) error {
	if timeout <= 0 {
		return nil
	}
	err := set(time.Now().Add(timeout))
	if errors.Is(err, http.ErrNotSupported) {
		return nil
	}
	return err
}
