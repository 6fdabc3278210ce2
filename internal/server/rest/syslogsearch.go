package rest

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/server/gate"
)

const (
	syslogSearchPath = "/syslogsearch"
	// ITI-82 has no paging, so an answer that reaches a limit is a 206.
	defaultSyslogMatches = 1000
	maxSyslogAnswerBytes = 16 << 20
	maxSyslogScan        = 30 * time.Second
)

// SyslogSearchRoutes returns the route of ITI-82, Retrieve Syslog Event.
func SyslogSearchRoutes() []Route {
	return []Route{{Pattern: "GET " + syslogSearchPath, Rule: gate.SearchEvents, Handle: syslogSearch}}
}

func syslogSearch(x *Exchange) error {
	raw := x.R.URL.RawQuery
	reading := x.NewReading(selfaudit.RetrieveSyslogEvent, syslogSearchPath, raw)
	if !acceptsPlainJSON(x.R.Header.Values("Accept")) {
		return x.failReading(reading, problemf(http.StatusUnsupportedMediaType, "not-supported", "%s answers in application/json only", syslogSearchPath))
	}
	query, err := parseSyslogQuery(raw, x.Search)
	if err != nil {
		return x.failReading(reading, err)
	}
	answer := &syslogAnswer{query: query, repo: x.Repository, reading: reading, hold: x.hold, limit: cmp.Or(x.Search.MaxCount, defaultSyslogMatches)}
	if err := answer.fill(x.R.Context(), x.Repository); err != nil {
		return x.failReading(reading, err)
	}
	if err := reading.Record(x.R.Context()); err != nil {
		return err
	}
	status := http.StatusOK
	for _, gap := range answer.gaps {
		status = http.StatusPartialContent
		x.W.Header().Add("Warning", fmt.Sprintf("199 auditkeep %q", gap))
	}
	x.send(status, "application/json", answer.body.Bytes())
	return nil
}

func acceptsPlainJSON(accept []string) bool {
	for name, quality := range weighted(accept) {
		if quality > 0 && (name == "application/json" || name == "application/*" || name == "*/*") {
			return true
		}
	}
	return strings.Join(accept, "") == ""
}

// syslogAnswer gathers the matches in the order that they were stored.
type syslogAnswer struct {
	query   *syslogQuery
	repo    *repository.Repository
	reading *repository.Reading
	limit   int
	// hold counts the answer against the server's memory as it grows.
	hold func(bytes int) error

	body    bytes.Buffer
	matches int
	// gaps says why matches may be missing.
	gaps []string
}

// answerFull ends a scan, and says which limit it reached.
type answerFull string

func (f answerFull) Error() string { return string(f) }

func (a *syslogAnswer) fill(ctx context.Context, repo *repository.Repository) error {
	var positions *roaring64.Bitmap
	err := repo.View(ctx, func(r ledger.Reader) (err error) {
		positions, err = repo.Select(r, search.Query{Where: search.SyslogDuring(*a.query.times)}, 0, 0)
		return err
	})
	if err != nil {
		return err
	}
	a.body.WriteByte('[')
	deadline := time.Now().Add(maxSyslogScan)
	damaged := 0
	err = repo.Scan(ctx, positions, func(batch ledger.Batch) error {
		if time.Now().After(deadline) {
			return answerFull("the search took too long")
		}
		damaged += len(batch.Damaged)
		for _, e := range batch.Entries {
			if err := a.consider(e); err != nil {
				return err
			}
		}
		return nil
	})
	a.body.WriteString("]\n")
	if damaged > 0 {
		repo.Log.Error("damaged entries were left out: run `auditkeep verify`", "count", damaged)
		a.gaps = append(a.gaps, fmt.Sprintf("%d damaged entries are left out: run auditkeep verify", damaged))
	}
	if full, ok := errors.AsType[answerFull](err); ok {
		a.gaps = append(a.gaps, string(full)+": ask for a shorter time")
		err = nil
	}
	return err
}

func (a *syslogAnswer) consider(e *ledger.Entry) error {
	message, err := intake.Syslog(&e.Leaf, e.Original)
	if err != nil || !a.query.times.Contains(message.Time.UnixMicro()) {
		return err
	}
	found := newSyslogEvent(&message)
	switch {
	case !a.query.matches(found):
		return nil
	case a.matches == a.limit:
		return answerFull(fmt.Sprintf("there are more than %d matches (--max-page-size)", a.limit))
	case a.body.Len() >= maxSyslogAnswerBytes:
		return answerFull("the answer is too large")
	case a.matches > 0:
		a.body.WriteByte(',')
	}
	if err := a.hold(a.body.Len() + len(e.Original)); err != nil {
		return err
	}
	derived, err := a.repo.Derive(e)
	if err != nil {
		return err
	}
	a.reading.Shows(derived.Summary)
	a.matches++
	encoder := json.NewEncoder(&a.body)
	encoder.SetEscapeHTML(false) // most of an answer is XML, and it is never served as a page
	return encoder.Encode(found)
}
