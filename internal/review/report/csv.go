package report

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/csvsafe"
)

// writeCSV writes one rectangular table. Its first column says what a line is. Doubts about who is meant come
// first. The lines that state the period, the checkpoint and other notices come last, with their text in "description".
func writeCSV(w io.Writer, report Report) error {
	// Without the mark, Excel reads the file in the machine's own code page.
	if _, err := io.WriteString(w, "\ufeff"); err != nil {
		return err
	}
	out := csvsafe.NewWriter(w)
	var width int
	write := func(cells ...string) {
		width = max(width, len(cells))
		_ = out.Write(append(cells, make([]string, width-len(cells))...)) // Flush returns the error
	}
	h := report.Head()
	writeNotices := func(first bool) {
		for _, notice := range h.Notices {
			if notice.doubtsWho() == first {
				write("notice", notice.Text)
			}
		}
	}
	if health, ok := report.(*SourceHealth); ok {
		write("section", "description", "sender", "systems", "transports", "volume", "faulty", "last_seen", "clock", "clock_sample", "faults", "fault_sample", "events",
			"rejected", "no_event", "problems")
		for _, s := range health.Rows {
			write(sourceCells(&s)...)
		}
	} else {
		write("section", "description", "time", "patient", "who", "user", "role", "organisation", "system", "address",
			"action", "what", "recipient", "purpose", "outcome", "emergency", "reported_by", "disagreements", "events", "unit", "found_by", "on_behalf_of",
			"malformed", "placed_by")
		writeNotices(true)
		for _, t := range Tables(report) {
			for _, row := range t.Rows {
				write(rowCells(t.section, &row)...)
			}
		}
	}
	for _, f := range Facts(report) {
		write("about", f.Name+": "+f.Value)
	}
	writeNotices(false)
	for _, f := range []Fact{{"Signed checkpoint", h.Checkpoint.Note}, {"Events are at", h.Links.Event}, {"Cursor of the next part", h.Next}} {
		if f.Value != "" {
			write("about", f.Name+": "+f.Value)
		}
	}
	return out.Flush()
}

func rowCells(section string, r *Row) []string {
	patients := r.Patients
	if r.Patient != "" {
		patients = []string{r.Patient}
	}
	return []string{
		section, r.Sentence, r.Time.Format(time.RFC3339), strings.Join(patients, " "), r.Who, r.User, r.Role, r.Organisation, r.System, r.Address,
		r.Action, r.What, r.Recipient, r.Purpose, r.Outcome, strconv.FormatBool(r.Emergency),
		strings.Join(slices.Compact(slices.Clone(r.ReportedBy)), ", "), strings.Join(r.Disagreements, " "), strings.Join(r.Events, " "),
		r.Unit, r.FoundBy, r.OnBehalfOf, strconv.FormatBool(r.Malformed), r.PlacedBy,
	}
}

func sourceCells(s *Source) []string {
	var faults []string
	for _, f := range s.Faults {
		faults = append(faults, strconv.Itoa(f.Count)+" × "+f.Tag+": "+f.Reason)
	}
	var problems []string
	for _, p := range s.Problems {
		problems = append(problems, fmt.Sprintf("%d × %s from %s: %s (such as %s)", p.Count, p.Kind, p.From(), p.Cause, p.Sample))
	}
	return []string{
		string(KindSources), s.Name, s.Sender, strings.Join(s.Systems, ", "), strings.Join(s.Transports, " "),
		strconv.FormatInt(s.Volume, 10), strconv.FormatInt(s.Faulty, 10), s.LastSeen.Format(time.RFC3339),
		s.Clock.Text, strconv.Itoa(s.Clock.Sample), strings.Join(faults, "\n"), strconv.Itoa(s.FaultSample), strings.Join(s.Events, " "),
		strconv.FormatInt(s.Rejected, 10), strconv.FormatInt(s.NoEvent, 10), strings.Join(problems, "\n"),
	}
}
