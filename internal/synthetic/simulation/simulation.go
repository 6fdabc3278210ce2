// Package simulation runs the rules on a synthetic hospital, and scores them against what was planted.
package simulation

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/people/lists"
	"github.com/auditkeep/auditkeep/internal/review/detect"
	"github.com/auditkeep/auditkeep/internal/synthetic"
	"github.com/auditkeep/auditkeep/proof"
)

// Arrival is how a scenario's reports reach the repository.
type Arrival string

// The ways to arrive.
const (
	// Live is each report at its own time of arrival.
	Live Arrival = "live"
	// Imported is all of them at the end, in order, at 10,000 a second.
	Imported Arrival = "imported"
)

// Result is the score of one run.
type Result struct {
	// Ordinary counts the reports that are part of no incident.
	Ordinary      int
	Found, Missed []*synthetic.Incident
	// False is the alerts with no event of an incident of their own rule.
	False []*detect.Alert
}

// Run applies the default rules to a scenario.
func Run(s *synthetic.Scenario, arrival Arrival) (*Result, error) {
	cards, _, err := lists.ReadRoster(s.Roster)
	if err != nil {
		return nil, err
	}
	var watches []detect.Watch
	for _, patient := range s.Watched {
		watches = append(watches, detect.Watch{Patient: patient})
	}
	log := &simulatedLog{Scenario: s, arrival: arrival}
	replay := detect.NewReplay(context.Background(), detect.Config{Directory: directory.Unstored(cards), Zone: s.Hospital.Zone}, watches, log.lookup)
	for position := range int64(len(s.Reports)) {
		entry, err := log.entry(position)
		if err != nil {
			return nil, err
		}
		if err := replay.Idle(entry.Received); err != nil {
			return nil, err
		}
		if err := replay.Add(entry); err != nil {
			return nil, err
		}
	}
	err = replay.Idle(log.imported(int64(len(s.Reports))).Add(10 * time.Second))
	return score(s, replay.Alerts()), err
}

// simulatedLog writes out each report and reads it back, as intake would, when it is asked for.
type simulatedLog struct {
	*synthetic.Scenario
	arrival Arrival
	text    []byte
}

func (l *simulatedLog) imported(position int64) time.Time {
	return l.End.Add(time.Duration(position) * 100 * time.Microsecond)
}

// entry returns a report as the log would hold it. Sign-ins and the pharmacy's reports arrive as DICOM messages, and the rest as FHIR.
func (l *simulatedLog) entry(position int64) (ledger.Summarised, error) {
	r := &l.Reports[position]
	leaf := &proof.Leaf{Position: position, Received: r.Arrived}
	leaf.Kind = proof.KindEvent
	leaf.Transport = intake.TransportHTTPS
	leaf.Format = "json"
	leaf.Version = "r4"
	if l.arrival == Imported {
		leaf.Received = l.imported(position)
		leaf.Transport = intake.TransportImport
	}
	if r.Kind == synthetic.Login || r.Server == l.Hospital.Pharmacy && r.Client != l.Hospital.Viewer {
		leaf.Format = intake.FormatDICOM
		l.text = r.AppendDICOM(l.text[:0])
	} else {
		l.text = r.AppendFHIR(l.text[:0])
	}
	_, summary, err := new(intake.Intake).Derive(leaf, l.text)
	if err != nil {
		err = fmt.Errorf("report %d: %w", position, err)
	}
	return ledger.Summarised{Leaf: leaf, Summary: summary}, err
}

func (l *simulatedLog) lookup(positions []int64) (entries []ledger.Summarised, err error) {
	entries = make([]ledger.Summarised, len(positions))
	for i := 0; i < len(positions) && err == nil; i++ {
		entries[i], err = l.entry(positions[i])
	}
	return entries, err
}

func score(s *synthetic.Scenario, alerts []*detect.Alert) *Result {
	result := &Result{}
	found := map[*synthetic.Incident]bool{}
	for _, a := range alerts {
		planted := false
		for _, id := range a.Events {
			position, _ := proof.Position(id)
			if incident := s.Reports[position].Incident; incident != nil && incident.Rule == a.Rule {
				found[incident] = true
				planted = true
			}
		}
		if !planted {
			result.False = append(result.False, a)
		}
	}
	for i := range s.Reports {
		if s.Reports[i].Incident == nil {
			result.Ordinary++
		}
	}
	result.Found = slices.DeleteFunc(slices.Clone(s.Incidents), func(i *synthetic.Incident) bool { return !found[i] })
	result.Missed = slices.DeleteFunc(slices.Clone(s.Incidents), func(i *synthetic.Incident) bool { return found[i] })
	return result
}
