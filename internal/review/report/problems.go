package report

import (
	"cmp"
	"context"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

// Problem is the entries of one sender that are no events, from one machine and for one cause.
type Problem struct {
	// Kind is ProblemRejected or ProblemNoEvent.
	Kind string `json:"kind"`
	// Host is the name in a syslog header, and Address where the entries came from. A file has neither.
	Host    string `json:"host,omitempty"`
	Address string `json:"address,omitempty"`
	Cause   string `json:"cause"`
	// Count is how many of the Sampled entries of its kind had this problem.
	Count   int `json:"count"`
	Sampled int `json:"sampled"`
	// Sample is the id of the newest of them. Its text may be patient data, so reading it is a request of its own, and is recorded.
	Sample   string    `json:"sample"`
	LastSeen time.Time `json:"lastSeen"`
}

// The kinds of Problem.
const (
	ProblemRejected = "rejected"
	ProblemNoEvent  = "no-event"
)

// maxProblems bounds a source's problems of each kind.
const maxProblems = 20

// From says in words where the entries came from.
func (p Problem) From() string {
	if p.Host != "" && p.Address != "" {
		return p.Host + " at " + p.Address
	}
	return cmp.Or(p.Host, p.Address, "a file")
}

// Label is Kind in words.
func (p Problem) Label() string {
	if p.Kind == ProblemRejected {
		return "Rejected"
	}
	return "No event"
}

// findProblems sorts a sample of entries, newest first, by machine and cause.
func (j *job) findProblems(ctx context.Context, positions []int64) ([]Problem, error) {
	var problems []Problem
	err := j.read(ctx, positions, func(e *ledger.Entry) error {
		p, err := problemOf(e)
		at := slices.IndexFunc(problems, func(q Problem) bool { return q.Host == p.Host && q.Address == p.Address && q.Cause == p.Cause })
		if at < 0 {
			p.Sample = e.ID()
			p.LastSeen = j.local(e.Received)
			p.Sampled = len(positions)
			at = len(problems)
			problems = append(problems, p)
		}
		problems[at].Count++
		return err
	})
	slices.SortStableFunc(problems, func(a, b Problem) int { return cmp.Compare(b.Count, a.Count) })
	return problems[:min(len(problems), maxProblems)], err
}

func problemOf(e *ledger.Entry) (Problem, error) {
	p := Problem{Kind: ProblemNoEvent, Address: describe.Plain(e.Peer)}
	if host, _, err := net.SplitHostPort(e.Peer); err == nil {
		p.Address = describe.Plain(host)
	}
	var causes []string
	for _, tag := range e.Tags {
		if tag.Code == event.TagRejected || tag.Code == event.TagRepaired {
			causes = describe.AppendNew(causes, describe.Generalise(tag.Reason))
		}
	}
	if e.Kind == proof.KindRejected {
		p.Kind = ProblemRejected
	} else {
		causes = slices.Insert(causes, 0, "the message holds no audit event")
	}
	p.Cause = describe.Clip(strings.Join(causes, "; "), 4*describe.MaxText)
	if e.Format != intake.FormatSyslog {
		return p, nil
	}
	header, err := intake.Syslog(&e.Leaf, e.Original)
	if header.Hostname != "-" {
		p.Host = describe.Plain(header.Hostname)
	}
	return p, err
}
