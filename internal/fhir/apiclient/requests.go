package apiclient

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
)

const (
	// MaxAnswerBytes bounds an answer that is read whole, such as a page of large events.
	MaxAnswerBytes = 1 << 30
	// maxSmallAnswerBytes bounds keys, checkpoints and proofs.
	maxSmallAnswerBytes = 4 << 20
)

// ErrNotOurs means that a 2xx answer is not what an Auditkeep server sends, as with a sign-in page.
var ErrNotOurs = errors.New("the answer is not that of an Auditkeep server: check --server")

// Get returns the 2xx answer for a path. The caller closes its body.
func (c *Client) Get(ctx context.Context, path string) (*http.Response, error) {
	request, err := c.NewRequest(ctx, http.MethodGet, c.URL(path), nil)
	if err != nil {
		return nil, err
	}
	return c.Do(request)
}

// GetSmall returns the body of a short answer. It bounds the size and the whole time,
// so a server that is not trusted cannot hold the caller.
func (c *Client) GetSmall(ctx context.Context, path string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	response, err := c.Get(ctx, path)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	return ReadBody(response, maxSmallAnswerBytes)
}

// GetJSON decodes the answer for a path into answer.
func (c *Client) GetJSON(ctx context.Context, path string, answer any) error {
	response, err := c.Get(ctx, path)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	return ReadJSON(response, answer)
}

// Post streams a body to a path, and decodes the JSON that comes back into answer, unless that is nil.
func (c *Client) Post(ctx context.Context, path, mediaType string, body io.Reader, answer any) error {
	request, err := c.NewRequest(ctx, http.MethodPost, c.URL(path), body)
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", mediaType)
	response, err := c.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if answer == nil {
		return nil
	}
	return ReadJSON(response, answer)
}

// PostJSON is Post for a value that is sent as JSON.
func (c *Client) PostJSON(ctx context.Context, path string, value, answer any) error {
	body, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return c.Post(ctx, path, "application/json", bytes.NewReader(body), answer)
}

// ReadBody returns an answer's body. One of more than limit bytes is an error.
func ReadBody(response *http.Response, limit int64) ([]byte, error) {
	body, err := io.ReadAll(io.LimitReader(response.Body, limit+1))
	if err != nil {
		return nil, fmt.Errorf("read the repository's answer: %w", err)
	}
	if int64(len(body)) > limit {
		return nil, fmt.Errorf("the repository's answer is longer than the limit of %d bytes", limit)
	}
	return body, nil
}

// ReadJSON decodes an answer's body into answer.
func ReadJSON(response *http.Response, answer any) error {
	body, err := ReadBody(response, MaxAnswerBytes)
	if err != nil {
		return err
	}
	if json.Unmarshal(body, answer) != nil {
		return ErrNotOurs
	}
	return nil
}
