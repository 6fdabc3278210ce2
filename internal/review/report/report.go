package report

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/people/directory"
)

// Signer signs checkpoints, as a notary.Notary does.
type Signer interface {
	Checkpoint(context.Context) (notary.Signed, error)
}

// Reporter makes reports from one log. It is safe for concurrent use.
type Reporter struct {
	repo      *repository.Repository
	directory *directory.Directory
	signer    Signer
	purges    purges
}

// New returns a Reporter. With a nil signer, reports say that their checkpoint is not signed.
func New(repo *repository.Repository, signer Signer) *Reporter {
	return NewWithDirectory(repo, directory.New(repo), signer)
}

// NewWithDirectory is New for a directory that has further cards, such as a roster's.
func NewWithDirectory(repo *repository.Repository, people *directory.Directory, signer Signer) *Reporter {
	return &Reporter{repo: repo, directory: people, signer: signer}
}

// Report is an *Access, a *Disclosures, a *UserActivity or a *SourceHealth.
type Report interface {
	// Head returns what the report states about itself.
	Head() *Header
}

// Head returns h.
func (h *Header) Head() *Header { return h }

// Make makes a report of any kind.
func (r *Reporter) Make(ctx context.Context, kind Kind, reading *repository.Reading, request Request) (Report, error) {
	switch kind {
	case KindAccess:
		return r.Access(ctx, reading, request)
	case KindDisclosures:
		return r.Disclosures(ctx, reading, request)
	case KindUser:
		return r.UserActivity(ctx, reading, request)
	}
	return r.SourceHealth(ctx, request)
}

// Header is what every report states about itself.
type Header struct {
	Kind  Kind      `json:"report"`
	Title string    `json:"title"`
	Made  time.Time `json:"made"`
	// Zone names the time zone of all its times.
	Zone       string     `json:"zone"`
	Period     Period     `json:"period"`
	Checkpoint Checkpoint `json:"checkpoint"`
	// Notices say in what ways the report is incomplete or needs care. They must be shown.
	Notices []Notice `json:"notices"`
	// Sources are the systems that were reporting in the period, in a report on a person.
	Sources []Reporting `json:"sources,omitzero"`
	// Next is the Request.Cursor of the next part, if the report is cut.
	Next string `json:"next,omitempty"`
	// Links are set by Write.
	Links Links `json:"links,omitzero"`
}

// Period is the times from From up to but not including To. A zero end is open.
type Period struct {
	From time.Time `json:"from,omitzero"`
	To   time.Time `json:"to,omitzero"`
}

// Checkpoint is the state of the log that a report covers: the entries below Size.
type Checkpoint struct {
	Origin string `json:"origin,omitempty"`
	Size   int64  `json:"size"`
	Root   string `json:"root"`
	Signed bool   `json:"signed"`
	// Note is the signed checkpoint, as `auditkeep verify --checkpoint` reads it.
	Note string `json:"note,omitempty"`
}

// Notice is a caveat: a code for programs and a sentence for people.
type Notice struct {
	Code string `json:"code"`
	Text string `json:"text"`
}

// doubtsWho reports whether the notice says that the rows may not be all, or only, the person's.
func (n Notice) doubtsWho() bool {
	return n.Code == NoticeUnknown || n.Code == NoticeAmbiguous || n.Code == NoticeIncomplete
}

// The codes of notices.
const (
	// NoticeUnknown means that no event or person has a name, NoticeAmbiguous that it is several people's,
	// NoticeIncomplete that likely matches were left out, and NoticeMatched that it was matched loosely.
	NoticeUnknown    = "unknown"
	NoticeAmbiguous  = "ambiguous"
	NoticeIncomplete = "incomplete"
	NoticeMatched    = "matched"

	NoticeContinued = "continued"
	NoticeCut       = "cut"
	NoticeDamaged   = "damaged"
	NoticePurged    = "purged"
	NoticeUnsigned  = "unsigned"
)

// NoticeCodes returns the code of each notice, once.
func (h *Header) NoticeCodes() (codes []string) {
	for _, n := range h.Notices {
		codes = describe.AppendNew(codes, n.Code)
	}
	return codes
}

func (h *Header) notice(code, format string, args ...any) {
	h.Notices = append(h.Notices, Notice{code, fmt.Sprintf(format, args...)})
}

// job is the making of one report.
type job struct {
	*Reporter
	Request
	header  *Header
	damaged int64
}

// begin fixes the checkpoint and fills in the header.
func (r *Reporter) begin(ctx context.Context, kind Kind, request Request, h *Header) (*job, error) {
	request.Zone = cmp.Or(request.Zone, time.UTC)
	if !request.From.IsZero() && !request.To.IsZero() && !request.From.Before(request.To) {
		return nil, badRequest("the period ends before it starts: check from and to")
	}
	j := &job{Reporter: r, Request: request, header: h}
	*h = Header{
		Kind: kind, Title: kind.Title(), Made: j.local(r.repo.Now().Truncate(time.Second)), Zone: j.Zone.String(),
		Period: Period{j.local(j.From), j.local(j.To)}, Notices: []Notice{},
	}
	return j, j.fixCheckpoint(ctx)
}

func (j *job) local(t time.Time) time.Time {
	// A time at the edge of the years 1 to 9999 could leave them in another zone, and JSON could not hold it.
	if local := t.In(j.Zone); !t.IsZero() && local.Year() >= 1900 && local.Year() <= 9999 {
		return local
	} else if t.UTC().Year() > 9999 {
		return time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC)
	}
	return t.UTC()
}

func (j *job) size() int64 { return j.header.Checkpoint.Size }

func (j *job) fixCheckpoint(ctx context.Context) error {
	why := "the log's signing key was not at hand"
	if j.signer != nil {
		signed, err := j.signer.Checkpoint(ctx)
		if err == nil {
			j.header.Checkpoint = Checkpoint{signed.Origin, signed.Size, signed.Root.String(), true, string(signed.Note)}
			return nil
		} else if errors.Is(err, ctx.Err()) {
			return err
		}
		notary.LogFailure(j.repo.Log, err)
		why = "signing failed"
		if notary.Refused(err) {
			why = "the repository refuses to sign, because its key or its store is not what it was. Have the log verified before relying on this report"
		}
	}
	j.header.notice(NoticeUnsigned, "The checkpoint is not signed: %s.", why)
	return j.repo.View(ctx, func(r ledger.Reader) error {
		tree, err := ledger.Tree(r)
		j.header.Checkpoint = Checkpoint{Size: tree.N, Root: tree.Hash.String()}
		return err
	})
}
