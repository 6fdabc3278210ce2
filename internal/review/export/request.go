package export

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// Server reads a log through a running server, which records that itself.
type Server struct {
	// Root is the server's address, without a FHIR base. No request goes elsewhere, whatever its links say.
	Root   string
	Token  string
	Client *http.Client
}

// outcome is what is read of an OperationOutcome.
type outcome struct {
	Issue []struct{ Code, Diagnostics string }
}

var errNotOurs = errors.New("the answer is not that of an Auditkeep server: check --server")

// Get returns the server's 2xx answer for a path, whose body the caller closes. The error does not quote the path.
func (s Server) Get(ctx context.Context, path string) (*http.Response, error) {
	return s.request(ctx, http.MethodGet, path)
}

// request returns a 2xx answer, whose body the caller closes.
func (s Server) request(ctx context.Context, method, path string) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, s.Root+path, nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Accept", fhir.JSON.MediaType())
	request.Header.Set("Prefer", "respond-async, handling=strict")
	if s.Token != "" {
		request.Header.Set("Authorization", "Bearer "+strings.TrimSpace(s.Token))
	}
	response, err := s.Client.Do(request)
	if withURL, ok := errors.AsType[*url.Error](err); ok { // whose query may name a patient
		return nil, fmt.Errorf("reaching the server: %w", withURL.Err)
	}
	if err != nil || response.StatusCode/100 == 2 {
		return response, err
	}
	defer response.Body.Close()
	var problem outcome
	_ = json.NewDecoder(io.LimitReader(response.Body, 1<<20)).Decode(&problem) // any other body leaves the status to speak
	message := "the server answered " + response.Status
	for _, issue := range problem.Issue {
		message += "; " + issue.Diagnostics
	}
	if response.StatusCode == http.StatusUnauthorized && s.Token == "" {
		message = "the server needs a credential: give --token, or set AUDITKEEP_TOKEN"
	}
	return nil, errors.New(terminal.Safe(message))
}

func (s Server) getJSON(ctx context.Context, path string, value any) error {
	response, err := s.Get(ctx, path)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	err = json.NewDecoder(response.Body).Decode(value)
	if errors.As(err, new(*json.SyntaxError)) || errors.As(err, new(*json.UnmarshalTypeError)) {
		return errNotOurs
	} else if err != nil {
		return fmt.Errorf("reading the server's answer: %w", err)
	}
	return nil
}
