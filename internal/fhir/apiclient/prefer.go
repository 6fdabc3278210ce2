package apiclient

import (
	"context"
	"net/http"
)

// The preferences (RFC 7240) by which an import through a server has its own flags applied there.
const (
	// PreferMending asks for the request's events to be taken leniently.
	PreferMending = "auditkeep-lenient"
	// PreferRejection asks for them to be kept as rejected entries, since they miss a profile that the sender enforces.
	PreferRejection = "auditkeep-nonconformant"
)

type preferenceKey struct{}

// Preferring returns a context whose requests state a preference, if they go through a client from WithPreferences.
func Preferring(ctx context.Context, preference string) context.Context {
	return context.WithValue(ctx, preferenceKey{}, preference)
}

type preferringTransport struct{ http.RoundTripper }

func (t preferringTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	if preference, _ := request.Context().Value(preferenceKey{}).(string); preference != "" {
		request = request.Clone(request.Context())
		request.Header.Add("Prefer", preference)
	}
	return t.RoundTripper.RoundTrip(request)
}

// WithPreferences makes an HTTP client state what Preferring asks for, and returns it.
func WithPreferences(c *http.Client) *http.Client {
	c.Transport = preferringTransport{c.Transport}
	return c
}
