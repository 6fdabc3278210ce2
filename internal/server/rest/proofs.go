package rest

import (
	"fmt"
	"net/http"
	"strconv"

	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/server/gate"
)

// LogRoutes serves the log's keys, checkpoints and proofs; see docs/log-format.md.
func LogRoutes(n *notary.Notary) []Route {
	l := logRoutes{n}
	return []Route{
		{Pattern: "GET /log/key", Rule: gate.AnyCredential, Handle: l.key},
		{Pattern: "GET /log/keys", Rule: gate.AnyCredential, Handle: l.keys},
		{Pattern: "GET /log/checkpoint", Rule: gate.AnyCredential, Handle: l.checkpoint},
		{Pattern: "GET /log/witnessed", Rule: gate.AnyCredential, Handle: l.witnessed},
		{Pattern: "GET /log/consistency", Rule: gate.AnyCredential, Handle: l.consistency},
		{Pattern: "GET /log/proof/{id}", Rule: gate.ReadEvent, Handle: l.proof},
		{Pattern: "GET /log/original/{id}", Rule: gate.ReadEvent, Handle: logOriginal},
	}
}

type logRoutes struct{ notary *notary.Notary }

func (l logRoutes) key(x *Exchange) error {
	x.send(http.StatusOK, plainText, []byte(l.notary.PublicKey()+"\n"))
	return nil
}

func (l logRoutes) keys(x *Exchange) error {
	register, err := l.notary.Register(x.R.Context())
	if err != nil {
		return err
	}
	return x.sendJSON(http.StatusOK, register)
}

func (l logRoutes) checkpoint(x *Exchange) error {
	signed, err := l.notary.Checkpoint(x.R.Context())
	if err != nil {
		return err
	}
	x.send(http.StatusOK, plainText, signed.Note)
	return nil
}

func (l logRoutes) witnessed(x *Exchange) error {
	witnessed, err := l.notary.Witnessed(x.R.Context())
	if err != nil {
		return err
	}
	return x.sendJSON(http.StatusOK, witnessed)
}

func (l logRoutes) consistency(x *Exchange) error {
	query := x.R.URL.Query()
	from, fromErr := strconv.ParseInt(query.Get("from"), 10, 64)
	to, toErr := strconv.ParseInt(query.Get("to"), 10, 64)
	if fromErr != nil || toErr != nil {
		return problemf(http.StatusBadRequest, "invalid", "from and to must be the sizes of two checkpoints, as in /log/consistency?from=10&to=25")
	}
	p, err := l.notary.Consistency(x.R.Context(), from, to)
	if err != nil {
		return err
	}
	return x.sendJSON(http.StatusOK, p)
}

func (l logRoutes) proof(x *Exchange) error {
	reading := x.newReading(selfaudit.Own("read-proof", "Read an entry with its proof"))
	entry, err := x.shownEntry(reading)
	if err != nil {
		return x.failReading(reading, err)
	}
	p, err := l.notary.Prove(x.R.Context(), entry)
	if err != nil {
		return err
	}
	if err := reading.Record(x.R.Context()); err != nil {
		return err
	}
	return x.sendJSON(http.StatusOK, p)
}

// logOriginal sends a sender's bytes as a download of no known type, so that no browser acts on them.
func logOriginal(x *Exchange) error {
	reading := x.newReading(selfaudit.Own("read-original", "Read an entry as it arrived"))
	entry, err := x.shownEntry(reading)
	if err != nil {
		return x.failReading(reading, err)
	}
	if err := reading.Record(x.R.Context()); err != nil {
		return err
	}
	x.W.Header().Set("Content-Disposition", fmt.Sprintf(`attachment; filename="%s.txt"`, entry.ID()))
	x.send(http.StatusOK, "application/octet-stream", entry.Original)
	return nil
}

// shownEntry returns the entry that the path names, and adds its patients to the reading.
func (x *Exchange) shownEntry(reading *repository.Reading) (*ledger.Entry, error) {
	entry, err := x.Repository.Get(x.R.Context(), x.R.PathValue("id"))
	if err != nil {
		return nil, err
	}
	if err := x.hold(len(entry.Original)); err != nil {
		return nil, err
	}
	summarised, err := x.Repository.Summarise(entry)
	reading.Shows(summarised.Summary)
	return entry, err
}
