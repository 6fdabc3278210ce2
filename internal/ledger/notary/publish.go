package notary

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/durable"
	"github.com/auditkeep/auditkeep/proof"
)

// Destination is a folder or a URL that checkpoints are sent to.
type Destination struct {
	folder string
	url    *url.URL
}

// ParseDestination reads an http or https URL, or else the path of a folder.
func ParseDestination(text string) (d Destination, err error) {
	if strings.Contains(text, "://") {
		d.url, err = parseURL(text)
		return d, err
	}
	if text == "" {
		return d, errors.New("name a folder, or an http or https URL")
	}
	return Destination{folder: text}, nil
}

// String leaves out the parts of a URL that may hold a secret.
func (d Destination) String() string {
	if d.url != nil {
		return d.url.Scheme + "://" + d.url.Host
	}
	return d.folder
}

func parseURL(text string) (*url.URL, error) {
	u, err := url.Parse(text)
	if err != nil || u.Host == "" || (u.Scheme != "http" && u.Scheme != "https") {
		return nil, errors.New("a URL must be http or https, with a host")
	}
	return u, nil
}

// Outlets are where checkpoints go.
type Outlets struct {
	Witnesses    []Witness
	Destinations []Destination
}

// Run calls Publish now and at every interval, and watches the store for lost history, until ctx ends.
func (n *Notary) Run(ctx context.Context, outlets Outlets, interval time.Duration) {
	const timeout = 10 * time.Second
	var watching sync.WaitGroup
	defer watching.Wait()
	watching.Go(func() { n.watch(ctx) })
	tick := time.Tick(interval)
	for {
		n.Publish(ctx, outlets, timeout)
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
	}
}

// Publish signs a checkpoint, asks the witnesses to cosign it, and sends it on
// with the cosignatures that it got. Each of those two steps waits for the
// network no longer than timeout, and holds no lock meanwhile. Failures are logged.
func (n *Notary) Publish(ctx context.Context, outlets Outlets, timeout time.Duration) {
	signed, err := n.Checkpoint(ctx)
	if err != nil {
		if ctx.Err() == nil {
			LogFailure(n.repo.Log, err)
		}
		return
	}
	c := signed.Checkpoint
	lines := make([][]byte, len(outlets.Witnesses))
	atOnce(ctx, timeout, len(lines), func(limited context.Context, i int) {
		w := outlets.Witnesses[i]
		var err error
		if lines[i], err = n.cosign(limited, w, c); errors.Is(err, ErrContradiction) {
			n.repo.Log.Error("A WITNESS CONTRADICTS THE LOG: see docs/guides/signing.md", "witness", w.Key.Name(), "error", err)
		} else if err != nil && ctx.Err() == nil {
			n.repo.Log.Warn("a witness did not cosign, and will be asked again", "witness", w.Key.Name(), "error", err)
		}
	})
	c.Note = slices.Concat(c.Note, bytes.Join(lines, nil))
	atOnce(ctx, timeout, len(outlets.Destinations), func(limited context.Context, i int) {
		d := outlets.Destinations[i]
		if err := d.send(limited, c, n.repo.Now()); err != nil && ctx.Err() == nil {
			n.repo.Log.Warn("a checkpoint was not published, and will be sent again", "to", d.String(), "error", err)
		}
	})
}

func atOnce(ctx context.Context, timeout time.Duration, count int, work func(ctx context.Context, i int)) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	var all sync.WaitGroup
	for i := range count {
		all.Go(func() { work(ctx, i) })
	}
	all.Wait()
}

func (d Destination) send(ctx context.Context, c proof.Checkpoint, now time.Time) error {
	if d.url == nil {
		return writeToFolder(d.folder, c, now)
	}
	status, _, err := post(ctx, d.url, c.Note)
	if err == nil && status/100 != 2 {
		return fmt.Errorf("status %d", status)
	}
	return err
}

// writeToFolder keeps every checkpoint under its day, and the largest as "checkpoint". It never overwrites an earlier day's file.
func writeToFolder(folder string, c proof.Checkpoint, now time.Time) error {
	day := filepath.Join(folder, now.UTC().Format(time.DateOnly))
	if err := os.MkdirAll(day, 0o755); err != nil {
		return err
	}
	kept := filepath.Join(day, fmt.Sprintf("%012d-%x.checkpoint", c.Size, c.Root[:4]))
	if _, err := os.Stat(kept); errors.Is(err, fs.ErrNotExist) {
		if err := durable.Replace(kept, c.Note); err != nil {
			return err
		}
	}
	newest := filepath.Join(folder, "checkpoint")
	if before, _ := (checkpointFile{path: newest}).parse(); before.Origin == c.Origin && before.Size > c.Size {
		return nil
	}
	return durable.Replace(newest, c.Note)
}

// post follows no redirect, which would turn it into a GET that seems to succeed.
func post(ctx context.Context, to *url.URL, body []byte) (status int, answer []byte, err error) {
	const maxAnswer = 64 << 10
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, to.String(), bytes.NewReader(body))
	if err != nil {
		return 0, nil, err
	}
	request.Header.Set("Content-Type", "text/plain; charset=utf-8")
	client := http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	response, err := client.Do(request)
	if err != nil {
		return 0, nil, errors.Unwrap(err) // without the URL, which may hold a secret
	}
	defer response.Body.Close()
	answer, err = io.ReadAll(io.LimitReader(response.Body, maxAnswer))
	return response.StatusCode, answer, err
}
