package apiclient

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
)

const (
	// maxErrorBytes has room for an issue about each entry of a large Bundle.
	maxErrorBytes   = 64 << 20
	maxMessageBytes = 2000
)

// Issue is one finding in an OperationOutcome. Its Message may quote an event.
type Issue struct{ Severity, Code, Path, Message string }

// Error is an answer whose status is not 2xx.
type Error struct {
	Status int
	// Issues is empty unless the body was an OperationOutcome.
	Issues []Issue
	// RetryAfter is how long the server asked the caller to wait, or zero.
	RetryAfter time.Duration

	advice string
}

// Error returns one line of bounded length, whatever the server sent.
func (e *Error) Error() string {
	if e.advice != "" {
		return Describe(e.Status, nil) + "; " + e.advice
	}
	text := shorten.Marked(Describe(e.Status, e.Issues), maxMessageBytes)
	return strings.Join(strings.Fields(text), " ")
}

// Describe puts a status and its issues into words.
func Describe(status int, issues []Issue) string {
	var text strings.Builder
	fmt.Fprintf(&text, "the repository answered %d %s", status, http.StatusText(status))
	for _, issue := range issues {
		text.WriteString("; ")
		if issue.Path != "" {
			text.WriteString(issue.Path + ": ")
		}
		text.WriteString(issue.Message)
	}
	return text.String()
}

// Outcome is what is read of an OperationOutcome.
type Outcome struct {
	Issue []struct {
		Severity    string   `json:"severity"`
		Code        string   `json:"code"`
		Diagnostics string   `json:"diagnostics"`
		Expression  []string `json:"expression"`
		Details     struct {
			Text string `json:"text"`
		} `json:"details"`
	} `json:"issue"`
}

// Issues returns the findings.
func (o Outcome) Issues() []Issue {
	var issues []Issue
	for _, found := range o.Issue {
		issue := Issue{Severity: found.Severity, Code: found.Code, Message: found.Details.Text}
		if issue.Message == "" {
			issue.Message = found.Diagnostics
		}
		if len(found.Expression) > 0 {
			issue.Path = found.Expression[0]
		}
		issues = append(issues, issue)
	}
	return issues
}

func readError(response *http.Response) *Error {
	var outcome Outcome
	_ = json.NewDecoder(io.LimitReader(response.Body, maxErrorBytes)).Decode(&outcome) // without one, the status is all that is known
	return &Error{Status: response.StatusCode, Issues: outcome.Issues(), RetryAfter: retryAfter(response.Header.Get("Retry-After"))}
}

func retryAfter(value string) time.Duration {
	if seconds, err := strconv.ParseUint(value, 10, 31); err == nil {
		return time.Duration(seconds) * time.Second
	}
	if at, err := http.ParseTime(value); err == nil {
		return max(time.Until(at), 0)
	}
	return 0
}
