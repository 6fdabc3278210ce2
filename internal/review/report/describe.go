package report

import (
	"cmp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event"
)

// Description is an event in plain words. Its texts are single lines, and "" where the event does not say.
// They hold the sender's words, and need escaping like any other text.
type Description struct {
	// Who is the person who acted or, lacking one, the system. It is never empty.
	Who string `json:"who"`
	// User is the event.Agent.Key of Who.
	User         string `json:"user,omitempty"`
	Role         string `json:"role"`
	Organisation string `json:"organisation"`
	// System is the application that was used or, lacking one, the one that reported the event.
	System  string `json:"system"`
	Address string `json:"address,omitempty"`
	// Action and What are a verb and its object: "viewed", "test results".
	Action string `json:"action"`
	What   string `json:"what"`
	// Recipient is who was given the data, in a disclosure.
	Recipient string `json:"recipient,omitempty"`
	Purpose   string `json:"purpose"`
	// Outcome is one of the Outcome constants.
	Outcome   string `json:"outcome"`
	Failed    bool   `json:"failed"`
	Emergency bool   `json:"emergency"`
	// Patients are the keys of the first few patients whose data it was. A patient's own report has none.
	Patients []string `json:"patients,omitempty"`
	Sentence string   `json:"sentence"`

	// attempt is Action as an infinitive, unless the outcome is not its own, and whose names the patients for the sentence.
	attempt, whose string
	several        bool
	// source is the reporting system, and onlyReported means that System is no more than that.
	source       string
	onlyReported bool
	// These are for comparing two reports: whether Who is a person, their ids, the kinds of record that entities name, and the patients' ids.
	isPerson          bool
	ids               []string
	kinds, patientIDs string
}

// maxPatients bounds Description.Patients.
const maxPatients = 20

// Describe puts an event into plain words, for a reader who may see all of it.
func Describe(s *event.Summary) Description { return describe(s, nil) }

func describe(s *event.Summary, v *viewpoint) Description {
	d := Description{Outcome: outcomeOf(s), Failed: s.Failed(), Emergency: s.IsBreakGlass(), Purpose: purposeOf(s, v)}
	d.setParties(s, v)
	d.setDeed(s, v)
	if v == nil {
		d.setPatients(s)
	}
	d.Sentence = d.sentence()
	return d
}

func purposeOf(s *event.Summary, v *viewpoint) string {
	var coded, free, bare phrases
	for _, c := range s.AllPurposes() {
		if words := purposeWords(c); words != "" {
			coded.add(words)
		} else if isBareCode(c) {
			bare.add(codeWords(c, v))
		} else if c.Code != "" {
			coded.add(codeWords(c, v))
		} else if !v.shared() {
			free.add(v.text(c.Display))
		}
	}
	// Free text stands in for codes only if none of them has words.
	if len(coded.list) > 0 || len(free.list) == 0 {
		for _, code := range bare.list {
			coded.add(code)
		}
	}
	slices.Sort(coded.list)
	return cmp.Or(coded.String(), free.String())
}

func (d *Description) setPatients(s *event.Summary) {
	var labels phrases
	var ids []string
	for i := range s.Entities {
		e := &s.Entities[i]
		if !e.IsPatient {
			continue
		} else if len(d.Patients) == maxPatients {
			break
		}
		if key := plain(e.What.Key()); !slices.Contains(d.Patients, key) {
			d.Patients, ids = appendNew(d.Patients, key), appendNew(ids, plain(e.What.ID))
			labels.add(personName(plain(cmp.Or(e.What.Display, e.Name, e.What.ID, e.What.Label()))))
		}
	}
	slices.Sort(ids)
	d.patientIDs = strings.Join(ids, "\x00")
	d.whose = labels.String()
	d.several = len(labels.list) > 1
	switch words := wordsOf(d.whose); {
	case d.whose == "", len(words) > 0 && strings.TrimRight(words[0], "0123456789") == "patient":
		// A name or id such as patient-42 says it already.
	case d.several:
		d.whose = "patients " + d.whose
	default:
		d.whose = "patient " + d.whose
	}
}

func (d *Description) sentence() string {
	var b strings.Builder
	add := func(before, text, after string) {
		if text != "" {
			b.WriteString(before)
			b.WriteString(text)
			b.WriteString(after)
		}
	}
	b.WriteString(d.Who)
	add(" (", strings.Join(slices.DeleteFunc([]string{d.Role, d.Organisation}, isOpaque), ", "), ")")
	if d.Failed && d.attempt != "" {
		add(" tried to ", d.attempt, "")
	} else {
		add(" ", d.Action, "")
	}
	add(" ", d.object(), "")
	add(" to ", d.Recipient, "")
	newSystem := !strings.HasSuffix(d.Who, d.System) && d.System != d.Recipient
	if newSystem && !d.onlyReported {
		add(", using ", d.System, "")
	}
	if strings.HasSuffix(d.Purpose, "'s request") {
		add(", at ", d.Purpose, "")
	} else {
		add(", for ", d.Purpose, "")
	}
	if d.Emergency && !strings.Contains(d.Purpose+d.What, "emergency") {
		b.WriteString(", as emergency access")
	}
	b.WriteString(d.ending())
	if newSystem && d.onlyReported {
		add(" (reported by ", d.System, ")")
	}
	return strings.TrimSuffix(b.String(), ".") + "."
}

func (d *Description) object() string {
	switch {
	case d.What == theRecord && d.Who == thePatient:
		return "their own record"
	case d.whose == "":
		return d.What
	case d.What != theRecord:
		return strings.TrimSpace(d.What + " for " + d.whose)
	case d.several:
		return "the records of " + d.whose
	}
	return "the record of " + d.whose
}

func (d *Description) ending() string {
	switch {
	case d.Outcome == OutcomeUnknown:
		return "; whether it succeeded is not stated"
	case d.Outcome == OutcomeDisputed:
		return "; the reports differ on whether it succeeded"
	case !d.Failed:
		return ""
	case d.attempt == "":
		return ", over something that failed"
	case d.Outcome == OutcomeRefused:
		return ", but was refused"
	}
	return ", but it failed"
}
