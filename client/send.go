package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir/apiclient"

	"github.com/google/uuid"
)

// The most that goes into one request; well inside the repository's default limits.
const (
	maxBundleEntries = 1000
	maxBundleBytes   = 8 << 20
)

// Event is one AuditEvent to send.
type Event struct {
	// Resource is the AuditEvent as UTF-8 JSON or XML, in the FHIR version of the client's base.
	Resource []byte
	// Key is the retry key: the repository stores the same Resource with the
	// same Key from the same sender once. It is a UUID, or any text, from which
	// a UUID is derived. Without one, every sending is stored.
	Key string
}

// Result is what became of one event in a batch.
type Result struct {
	// ID is the stored event's id.
	ID string
	// Err says why the event was not stored; it is nil if it was.
	Err *Error
}

// Send stores one event and returns its id. The error is an [*Error] if the
// repository answered.
func (c *Client) Send(ctx context.Context, event Event) (id string, err error) {
	req, err := c.newRequest(ctx, http.MethodPost, c.base.JoinPath("AuditEvent"), event.Resource)
	if err != nil {
		return "", err
	}
	req.Header.Set("Content-Type", formatOf(event.Resource).MediaType())
	req.Header.Set("Prefer", "return=minimal")
	if event.Key != "" {
		req.Header.Set("Idempotency-Key", keyUUID(event.Key).String())
	}
	header, _, err := c.do(req)
	if err != nil {
		return "", err
	}
	id = idIn(header.Get("Location"))
	if id == "" {
		return "", errNotFHIR
	}
	return id, nil
}

var errNotFHIR = errors.New("the answer is not a FHIR server's: check that the repository's address is a FHIR base")

// SendBatch sends any number of events, in as many batch Bundles as their
// size and formats need, and returns a Result for each, in order. One bad
// event does not affect the others.
//
// An error means that the repository could not be reached or turned a whole
// request away. The results then cover the events before that request; the
// rest can be sent again under the same keys.
func (c *Client) SendBatch(ctx context.Context, events []Event) ([]Result, error) {
	results := make([]Result, 0, len(events))
	for len(results) < len(events) {
		b, err := fillBundle(events[len(results):])
		if err != nil {
			results = append(results, Result{Err: malformed(err)})
			continue
		}
		sent, err := c.sendBundle(ctx, b)
		results = append(results, sent...)
		if err != nil {
			return results, err
		}
	}
	return results, nil
}

// sendBundle halves a Bundle that is refused as a whole, until the event at fault stands alone.
func (c *Client) sendBundle(ctx context.Context, b bundle) ([]Result, error) {
	results, err := c.postBundle(ctx, b)
	if refusal(err) == nil {
		return results, err
	}
	if len(b.events) == 1 {
		// Sending it alone shows whether the event is bad, or the address takes no Bundles.
		id, err := c.Send(ctx, b.events[0])
		if err != nil && refusal(err) == nil {
			return nil, err
		}
		return []Result{{ID: id, Err: refusal(err)}}, nil
	}
	half := len(b.events) / 2
	if results, err = c.sendBundle(ctx, bundle{b.format, b.events[:half]}); err != nil {
		return results, err
	}
	rest, err := c.sendBundle(ctx, bundle{b.format, b.events[half:]})
	return append(results, rest...), err
}

func refusal(err error) *Error {
	if answer, ok := errors.AsType[*Error](err); ok && answer.Refused() {
		return answer
	}
	return nil
}

func (c *Client) postBundle(ctx context.Context, b bundle) ([]Result, error) {
	req, err := c.newRequest(ctx, http.MethodPost, c.base, b.encode())
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", b.format.MediaType())
	req.Header.Set("Prefer", "return=minimal")
	_, body, err := c.do(req)
	if err != nil {
		return nil, err
	}
	return batchResults(body, len(b.events))
}

func batchResults(body []byte, sent int) ([]Result, error) {
	var answer struct {
		Type  string `json:"type"`
		Entry []struct {
			Response struct {
				Status   string            `json:"status"`
				Location string            `json:"location"`
				Outcome  apiclient.Outcome `json:"outcome"`
			} `json:"response"`
		} `json:"entry"`
	}
	if json.Unmarshal(body, &answer) != nil || answer.Type != "batch-response" {
		return nil, errNotFHIR
	}
	if len(answer.Entry) != sent {
		return nil, fmt.Errorf("the repository answered for %d of %d events", len(answer.Entry), sent)
	}
	results := make([]Result, sent)
	for i, entry := range answer.Entry {
		code, _, _ := strings.Cut(entry.Response.Status, " ")
		status, err := strconv.Atoi(code)
		switch {
		case err != nil:
			return nil, fmt.Errorf("the repository gave no status for entry %d", i)
		case status/100 == 2:
			results[i].ID = idIn(entry.Response.Location)
		default:
			results[i].Err = &Error{Status: status, Issues: publicIssues(entry.Response.Outcome.Issues()), inBatch: true}
		}
	}
	return results, nil
}

func idIn(location string) string {
	_, rest, _ := strings.Cut(location, "AuditEvent/")
	id, _, _ := strings.Cut(rest, "/")
	return id
}

func keyUUID(key string) uuid.UUID {
	if key == "" {
		return uuid.New()
	}
	id, err := uuid.Parse(key)
	if err != nil {
		id = uuid.NewSHA1(uuid.NameSpaceURL, []byte("urn:auditkeep:key:"+key))
	}
	return id
}
