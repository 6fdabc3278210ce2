package gate

import (
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/review/detect"
)

// Refusal returns the record of this request being refused. The reason must come from a fixed set.
func (r *Request) Refusal(subtype event.Coding, reason string) selfaudit.Activity {
	refusal := selfaudit.Alert(subtype, r.Caller(), reason)
	refusal.Query = r.requestLine(r.RecordedQuery)
	return refusal
}

// RecordRefusal records a refusal, or counts it towards a summary if there are many.
func (r *Request) RecordRefusal(refusal selfaudit.Activity) {
	r.door.Repository.RecordRefusal(r.R.Context(), refusal)
}

// Endpoint returns the address of a path on this server, for a record. Its host is the caller's text.
func (r *Request) Endpoint(path string) string { return access.Redact(r.RootURL() + path) }

// NewReading starts the record of this request as a read of the log at a path, with a query.
func (r *Request) NewReading(subtype event.Coding, path, query string) *repository.Reading {
	return r.door.Repository.NewReading(subtype, r.Caller(), r.Endpoint(path), r.requestLine(query))
}

// RecordFailedReading records a read that is answered with an error status. A failure of
// the server is not recorded: the store is its likely cause, and nothing is shown.
func (r *Request) RecordFailedReading(reading *repository.Reading, status int) error {
	if status >= http.StatusInternalServerError {
		return nil
	}
	return reading.RecordFailure(r.R.Context(), http.StatusText(status))
}

// ReviewAlert records the caller's decision on an alert.
func (r *Request) ReviewAlert(id string, state detect.State, note string) (*detect.Alert, error) {
	return detect.Decide(r.R.Context(), r.door.Repository, id, state, access.Redact(note), r.Caller())
}

// AddWatch is PlaceWatch for a caller that does not show the watch.
func (r *Request) AddWatch(patient, note string) error {
	_, err := r.PlaceWatch(patient, note)
	return err
}

// PlaceWatch puts a patient on the watch list in the caller's name, and returns their watch.
func (r *Request) PlaceWatch(patient, note string) (detect.Watch, error) {
	// A redacted name would put nobody on the list, while the caller believed that it had.
	if access.HasSecret(patient) {
		return detect.Watch{}, detect.InputError("the patient's name holds a token, which must not be recorded: give a reference or an identifier")
	}
	return r.watchList().Add(r.R.Context(), patient, access.Redact(note))
}

// RemoveWatch takes a patient off the watch list in the caller's name.
func (r *Request) RemoveWatch(patient string) error {
	return r.watchList().Remove(r.R.Context(), patient)
}

func (r *Request) watchList() detect.WatchList {
	return detect.WatchList{Repository: r.door.Repository, Directory: r.door.Directory, By: r.Caller()}
}

func (r *Request) requestLine(query string) string {
	return access.Redact(r.R.Method) + " " + r.Target(query)
}

// Target returns the request's path with a query, for a record.
func (r *Request) Target(query string) string {
	path := access.Redact(r.R.URL.EscapedPath())
	if query == "" {
		return path
	}
	target := append(make([]byte, 0, len(path)+1+len(query)), path...)
	separator := byte('?')
	for pair := range strings.SplitSeq(query, "&") {
		target = append(target, separator)
		target = append(target, r.door.redactPair(pair)...)
		separator = '&'
	}
	return string(target)
}

// oauthParameters hold secrets of any shape.
var oauthParameters = []string{"access_token", "refresh_token", "id_token", "client_secret"}

// tokenPrefix finds a word that starts like a token, which may be a mistyped one.
var tokenPrefix = regexp.MustCompile(`\b` + access.SecretPrefix)

// redactPair redacts one name=value of a query.
func (d *Door) redactPair(pair string) string {
	name, value, hasValue := strings.Cut(pair, "=")
	if !hasValue {
		return access.Redact(pair)
	}
	if d.isSecretParameter(unescaped(name)) || access.HasSecret(value) || tokenPrefix.MatchString(unescaped(value)) {
		return access.Redact(name) + "=" + access.Redacted
	}
	if access.HasSecret(name) {
		return access.Redact(name) + "=" + value
	}
	return pair
}

func (d *Door) isSecretParameter(name string) bool {
	name = strings.ToLower(name)
	return slices.Contains(oauthParameters, name) || slices.Contains(d.SecretParameters, name)
}

func unescaped(text string) string {
	if plain, err := url.QueryUnescape(text); err == nil {
		return plain
	}
	return text
}
