package describe

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// With -v this prints every sentence, for reading.
func TestRealEventsReadAsSentences(t *testing.T) {
	flaw := regexp.MustCompile(`\b110[01]\d\d\b|ITI-\d|://|\^|  |\(\)| [,.]|\*|carried out “”`)
	in := &intake.Intake{}
	described := 0
	for _, pattern := range []string{"fhir/examples/*/*.json", "atna/messages/*.xml", "atna/messages/*.syslog"} {
		for _, path := range testenv.CorpusFiles(t, pattern) {
			s := summaryOfFile(in, path, testenv.ReadFile(t, path))
			if s == nil {
				continue
			}
			described++
			d := Event(s)
			t.Logf("%s/%s: %s", filepath.Base(filepath.Dir(path)), filepath.Base(path), d.Sentence)
			if flaw.MatchString(d.Sentence) || d.Who == "" || d.Action == "" || !strings.HasSuffix(d.Sentence, ".") {
				t.Errorf("%s reads badly: %s", path, d.Sentence)
			}
			if (d.Outcome == OutcomeSuccess) != (s.Outcome.Code == "0") {
				t.Errorf("%s: outcome %q is called %q", path, s.Outcome.Code, d.Outcome)
			}
		}
	}
	if described < 150 {
		t.Errorf("only %d events were described", described)
	}
}

func summaryOfFile(in *intake.Intake, path string, data []byte) *event.Summary {
	switch filepath.Ext(path) {
	case ".xml":
		return new(intake.Intake).AcceptMessage(intake.Message{Format: intake.FormatDICOM, Data: data}).Summary
	case ".syslog":
		return new(intake.Intake).AcceptMessage(intake.Message{Format: intake.FormatSyslog, Data: data}).Summary
	}
	if resource := in.Decode(intake.Submission{Data: data}).Event; resource != nil {
		return event.Summarise(resource, event.Origin{})
	}
	return nil
}
