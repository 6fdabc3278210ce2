package console

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"encoding/json"
	"slices"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/review/detect"
	"github.com/auditkeep/auditkeep/internal/server/gate"
	"github.com/auditkeep/auditkeep/proof"
)

const (
	// maxShown bounds each list on an event's page. The download has the rest.
	maxShown = 50
	// maxOriginalShown is in bytes.
	maxOriginalShown = 64 << 10
)

type eventPage struct {
	Entry *ledger.Entry
	// Event is nil for a syslog message that holds none.
	Event    *eventView
	Findings []proof.Tag
	// Related have the same request id: other reports of the request, unless the id was used again.
	Related  []eventRow
	Alerts   []*detect.Alert
	Proof    proofView
	Original originalView
}

type eventView struct {
	eventRow
	Summary        *event.Summary
	Actor, Reports link
	Kind, Labels   string
	Agents         []party
	Entities       []party
	// Omitted counts the agents and entities beyond maxShown.
	Omitted int
}

type proofView struct {
	// Fault says why there is no proof, or why it does not hold.
	Fault           string
	Size            int64
	Hashes          int
	Digest, Root    string
	Key, Checkpoint string
}

type originalView struct {
	Text          string
	Size          int
	Indented, Cut bool
}

// entry returns the entry that the path names, and adds its patients to the reading.
func (v *visit) entry() (*ledger.Entry, *event.Summary, error) {
	e, err := v.Repository.Get(v.ctx, v.R.PathValue("id"))
	if err != nil {
		return nil, nil, err
	}
	s, err := v.Repository.Summarise(e)
	if s.Summary != nil {
		v.reading.Shows(s.Summary)
		v.reading.Names(s.Summary.LogOf...)
	}
	return e, s.Summary, err
}

func isFinding(t proof.Tag) bool { return t.Code != event.TagSelfAudit && t.Code != event.TagOwnID }

func showEvent(v *visit) error {
	e, s, err := v.entry()
	if err != nil {
		return err
	}
	p := eventPage{Entry: e, Original: viewOriginal(e)}
	p.Findings = slices.DeleteFunc(slices.Clone(e.Tags), func(t proof.Tag) bool { return !isFinding(t) })
	if s != nil {
		if p.Event, err = v.viewEvent(summarised{e, s}); err != nil {
			return err
		}
		if p.Related, err = v.related(summarised{e, s}); err != nil {
			return err
		}
	}
	alerts, err := v.listAlerts(detect.Filter{Event: e.ID()}, maxShown, "")
	if err != nil {
		return err
	}
	if p.Proof, err = v.prove(e); err != nil {
		return err
	}
	p.Alerts = alerts.Alerts
	return v.show(page{Template: "event", Title: "Event", Section: "/events", Content: p})
}

func (v *visit) viewEvent(e summarised) (*eventView, error) {
	rows, err := v.rows([]summarised{e})
	if err != nil {
		return nil, err
	}
	s := e.Summary
	shown := &eventView{eventRow: rows[0], Summary: s, Kind: labels(event.Codings{s.Type}, s.Subtypes), Labels: labels(s.Security)}
	shown.Actor = timelineLink(shown.Who, shown.User, userHref)
	shown.Reports = sourceLink(s)
	agents := s.SentAgents()[:min(len(s.SentAgents()), maxShown)]
	entities := s.SentEntities()[:min(len(s.SentEntities()), maxShown)]
	shown.Omitted = len(s.SentAgents()) + len(s.SentEntities()) - len(agents) - len(entities)
	return shown, v.Directory.Read(v.ctx, func(view *directory.View) error {
		shown.Patients = patientLinks(view, s, maxShown)
		for i := range agents {
			shown.Agents = append(shown.Agents, viewAgent(view, &agents[i], s.Recorded))
		}
		for i := range entities {
			shown.Entities = append(shown.Entities, viewEntity(view, &entities[i], s.Recorded))
		}
		return view.Err()
	})
}

// sourceLink leads to all events of the system that reported one.
func sourceLink(s *event.Summary, more ...string) link {
	observer := &s.Source.Observer
	key := cmp.Or(observer.Literal, observer.Display)
	if len(observer.Identifiers) > 0 {
		key = observer.Identifiers[0].Value
	}
	return timelineLink(cmp.Or(s.Source.Name, observer.Label(), "Not named"), key, func(key string) string { return href("/events", append(more, "source", key)...) })
}

func (v *visit) related(e summarised) ([]eventRow, error) {
	id := e.RequestID()
	if id == "" {
		return nil, nil
	}
	events, err := v.newest(search.RequestID(id), maxShown)
	if err != nil {
		return nil, err
	}
	return v.rows(slices.DeleteFunc(events, func(other summarised) bool {
		return other.Position == e.Position || other.RequestID() != id
	}))
}

// prove makes a proof and checks it as an outsider would. An event can still be read while the log refuses to sign.
func (v *visit) prove(e *ledger.Entry) (proofView, error) {
	view := proofView{Digest: hex.EncodeToString(e.Digest[:]), Key: v.Notary.PublicKey()}
	inclusion, err := v.Notary.Prove(v.ctx, e)
	if notary.Refused(err) {
		notary.LogFailure(v.Repository.Log, err)
		view.Fault = gate.Sentence(err.Error())
		return view, nil
	} else if err != nil {
		return view, err
	}
	_, checkpoint, err := inclusion.Verify(view.Key)
	if err != nil {
		view.Fault = gate.Sentence(err.Error())
	}
	view.Size = checkpoint.Size
	view.Root = checkpoint.Root.String()
	view.Hashes = len(inclusion.Hashes)
	view.Checkpoint = inclusion.Checkpoint
	return view, nil
}

func viewOriginal(e *ledger.Entry) originalView {
	view := originalView{Size: len(e.Original)}
	text := e.Original
	if decoded, _, err := fhir.ToUTF8(text, e.Charset); err == nil {
		text = decoded
	}
	if len(text) <= maxOriginalShown/4 && !bytes.Contains(bytes.TrimSpace(text), []byte("\n")) && json.Valid(text) {
		text = indentJSON(text)
		view.Indented = true
	}
	view.Text = lines(shorten.Bytes(string(text), maxOriginalShown))
	view.Cut = len(text) > maxOriginalShown
	return view
}

func indentJSON(valid []byte) []byte {
	var indented bytes.Buffer
	_ = json.Indent(&indented, valid, "", "  ") // it is valid
	return indented.Bytes()
}

func sendOriginal(v *visit) error {
	e, _, err := v.entry()
	if err != nil {
		return err
	}
	return v.download(e.ID()+".txt", "application/octet-stream", e.Original)
}

func sendProof(v *visit) error {
	e, _, err := v.entry()
	if err != nil {
		return err
	}
	inclusion, err := v.Notary.Prove(v.ctx, e)
	if err != nil {
		return err
	}
	data, err := json.Marshal(inclusion)
	if err != nil {
		return err
	}
	return v.download(e.ID()+".proof.json", "application/json", append(data, '\n'))
}
