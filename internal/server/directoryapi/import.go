package directoryapi

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/files/input"
	"github.com/auditkeep/auditkeep/internal/people"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/people/fhirsource"
	"github.com/auditkeep/auditkeep/internal/people/lists"
)

// ImportOptions say what a file leaves unsaid. Each may be empty.
type ImportOptions struct {
	// Base is the FHIR base of resources, and System that of the bare ids in a list.
	Base, System string
	Zone         *time.Location
	// DateOrder is how a list writes a date such as 03/04/2026.
	DateOrder string
	// Kind says what a list's rows are, in place of its headings.
	Kind string
}

// Check returns an error if no list could be read with these options.
func (o ImportOptions) Check() error {
	if !slices.Contains([]string{"", "dmy", "mdy", "ymd"}, o.DateOrder) {
		return errors.New("date-order must be dmy, mdy or ymd")
	}
	if !slices.Contains([]lists.Kind{"", lists.Staff, lists.Patients, lists.Visits, lists.Roster}, lists.Kind(o.Kind)) {
		return errors.New("kind must be staff, patients, visits or roster")
	}
	return nil
}

func (o ImportOptions) query() url.Values {
	query := url.Values{}
	for name, value := range map[string]string{"base": o.Base, "system": o.System, "date-order": o.DateOrder, "kind": o.Kind} {
		if value != "" {
			query.Set(name, value)
		}
	}
	if o.Zone != nil {
		query.Set("zone", o.Zone.String())
	}
	return query
}

// ImportParameters are the names that ParseImportOptions reads.
var ImportParameters = []string{"base", "system", "zone", "date-order", "kind"}

// ParseImportOptions reads a request's parameters over some defaults.
func ParseImportOptions(query url.Values, o ImportOptions) (_ ImportOptions, err error) {
	o.System = query.Get("system")
	o.DateOrder = query.Get("date-order")
	o.Kind = query.Get("kind")
	if err := o.Check(); err != nil {
		return o, err
	}
	if base := query.Get("base"); base != "" {
		if o.Base, err = access.ParseBase(base); err != nil {
			return o, err
		}
	}
	if zone := query.Get("zone"); zone != "" {
		o.Zone, err = intake.ParseZone(zone)
	}
	return o, err
}

// InputError says what is wrong with a file. It must not reach a process log.
type InputError struct {
	Reason string
	// Empty means that the file gave nothing and shows no sign of damage: it may be meant for something else.
	Empty bool
}

func (e *InputError) Error() string { return e.Reason }

// FileResult is what is said about one file.
type FileResult struct {
	// Tables say how a list was understood.
	Tables []lists.Table `json:"tables,omitempty"`
	// Records counts the cards, contacts and removals that it gave. A feed may send a Bundle with none.
	Records  int64    `json:"records"`
	Warnings []string `json:"warnings"`
}

// Imported is what an import did.
type Imported struct {
	Read directory.Counts `json:"read"`
	// Tally and InLog are nil for a feed, which could otherwise find out who is in the directory or the log.
	*directory.Tally
	InLog *directory.LogMatches `json:"inLog,omitempty"`
}

// Posted is the answer to a file that was sent to a server.
type Posted struct {
	Imported
	FileResult
}

// Doubts returns what looks wrong with an import as a whole.
func (im Imported) Doubts() (warnings []string) {
	if im.Tally != nil && im.Replaced > 0 {
		warnings = append(warnings, terminal.Count(im.Replaced, "record")+
			" got the name or date of birth of someone else: if two sources use the same ids, import each with its own base or system")
	}
	if im.InLog != nil && im.InLog.Sought > 0 && im.InLog.Found == 0 {
		warnings = append(warnings, "no event names any of these people so far: check that their base or system is the one in the events")
	}
	return warnings
}

// NewImport implements API.
func (s *Service) NewImport(ctx context.Context) Import {
	return &storeImport{service: s, ctx: ctx, sink: watchedSink{Import: s.Directory.NewImport(ctx, s.Caller)}}
}

type storeImport struct {
	service *Service
	ctx     context.Context
	sink    watchedSink
}

func (im *storeImport) Add(source io.Reader, o ImportOptions) (FileResult, error) {
	content, head, err := input.Unwrap(source)
	if err != nil {
		return FileResult{}, &InputError{Reason: err.Error()}
	}
	read := im.readList
	if looksLikeFHIR(head) {
		read = im.readFHIR
	}
	hasResources := bytes.Contains(head, []byte(`"resourceType"`)) || bytes.Contains(head, []byte("http://hl7.org/fhir"))
	before := im.sink.taken
	result, failed, err := read(content, o)
	result.Records = im.sink.taken - before
	kept := "the rest is stored: " + terminal.Count(result.Records, "record")
	switch {
	case im.sink.err != nil:
		return result, im.sink.err
	case im.ctx.Err() != nil:
		return result, im.ctx.Err()
	case errors.As(err, new(*http.MaxBytesError)):
		return result, err
	case err != nil && result.Records > 0:
		return result, &InputError{Reason: err.Error() + "; " + kept}
	case err != nil:
		hasOtherTypes := errors.Is(err, fhirsource.ErrNothingUsable) && failed == 0
		return result, &InputError{Reason: err.Error(), Empty: hasOtherTypes || !hasResources}
	case failed > 0:
		return result, &InputError{Reason: fmt.Sprintf("%d of its parts cannot be read, as the warnings say; %s", failed, kept)}
	}
	return result, nil
}

func (im *storeImport) readFHIR(content io.Reader, o ImportOptions) (result FileResult, failed int, err error) {
	report, err := fhirsource.Read(im.ctx, content, fhirsource.Options{Base: o.Base, Zone: o.Zone}, &im.sink)
	return FileResult{Warnings: report.Warnings}, report.Failed, err
}

func (im *storeImport) readList(content io.Reader, o ImportOptions) (result FileResult, failed int, err error) {
	if limit := im.service.MaxListBytes; limit > 0 {
		content = http.MaxBytesReader(nil, io.NopCloser(content), limit)
	}
	options := lists.Options{System: o.System, Zone: o.Zone, DateOrder: o.DateOrder, Kind: lists.Kind(o.Kind)}
	report, err := lists.Read(im.ctx, content, options, &im.sink)
	return FileResult{Tables: report.Tables, Warnings: report.Warnings}, 0, err
}

// looksLikeFHIR tells JSON and XML from a list.
func looksLikeFHIR(head []byte) bool {
	start := bytes.TrimLeft(head, "\uFEFF\x1e \t\r\n")
	return len(start) > 0 && slices.Contains([]byte("{[<"), start[0])
}

func (im *storeImport) Finish() (Imported, error) {
	done, err := im.sink.Flush()
	result := Imported{Read: done.Read}
	if im.service.Feed {
		if done.Replaced > 0 {
			im.service.Repository.Log.Warn("a feed gave records the name or date of birth of someone else: two sources may share one base",
				"feed", im.service.Caller.Name, "records", done.Replaced)
		}
		return result, err
	}
	result.Tally = &done.Tally
	if err != nil || done.Read.Patients+done.Read.Staff == 0 {
		return result, err
	}
	matches, err := im.sink.InLog()
	if err != nil {
		// The import is whole without this count, as when the index is being rebuilt.
		im.service.Repository.Log.Warn("the imported people could not be sought in the log", "error", err)
		return result, nil
	}
	result.InLog = &matches
	return result, nil
}

// watchedSink counts what a reader gives, and tells a failure of the store from a fault in the file.
type watchedSink struct {
	*directory.Import
	taken int64
	err   error
}

func (s *watchedSink) AddCard(card people.Card) error    { return s.note(s.Import.AddCard(card)) }
func (s *watchedSink) AddContact(c people.Contact) error { return s.note(s.Import.AddContact(c)) }
func (s *watchedSink) Remove(key people.Key) error       { return s.note(s.Import.Remove(key)) }

func (s *watchedSink) note(err error) error {
	s.taken++
	s.err = errors.Join(s.err, err)
	return err
}
