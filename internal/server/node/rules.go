package node

import (
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
	"github.com/auditkeep/auditkeep/internal/people/lists"
	"github.com/auditkeep/auditkeep/internal/review/detect"
)

// Rules say what detection looks for. A file that is named "-" is standard input.
type Rules struct {
	File, RosterFile, WatchFile string
	// Watch holds patients to add to the watch list.
	Watch []string
	// Memory limits, in bytes, what detection remembers.
	Memory int64
}

// LoadedRules is what the files of Rules hold.
type LoadedRules struct {
	// Config has no Directory yet.
	Config detect.Config
	Roster []people.Card

	watchLists []watchList
}

// Load reads the files.
func (r Rules) Load(zone *time.Location, log *slog.Logger) (*LoadedRules, error) {
	l := &LoadedRules{Config: detect.Config{Log: log, Zone: zone, Memory: int(r.Memory), Rules: detect.DefaultRules()}}
	if err := l.readWatchFlags(r.Watch); err != nil {
		return nil, fmt.Errorf("--watch: %w", err)
	}
	if err := parseRuleInput("--rules", r.File, l.readRules); err != nil {
		return nil, err
	}
	if err := parseRuleInput("--watch-file", r.WatchFile, l.readWatchFile); err != nil {
		return nil, err
	}
	return l, parseRuleInput("--roster", r.RosterFile, l.readRoster)
}

func (l *LoadedRules) readRules(data []byte) (err error) {
	l.Config.Rules, err = detect.ParseRules(data)
	return err
}

func (l *LoadedRules) readWatchFlags(patients []string) error {
	list := watchList{flag: "--watch", place: "number"}
	for i, patient := range patients {
		if _, err := detect.WatchName(patient); err != nil {
			return err
		}
		list.rows = append(list.rows, watchRow{line: i + 1, texts: []string{patient}})
	}
	if len(patients) > 0 {
		l.watchLists = append(l.watchLists, list)
	}
	return nil
}

func (l *LoadedRules) readWatchFile(data []byte) error {
	entries, warnings, err := lists.ReadWatchList(data)
	l.warn("--watch-file", warnings)
	if err != nil {
		return err
	}
	list := watchList{flag: "--watch-file", place: "line"}
	for _, entry := range entries {
		row := watchRow{line: entry.Line, texts: identity.Strings(entry.IDs)}
		// A watch keeps the spelling that the file has, if that says it all.
		if parsed, _ := identity.Parse(identity.Patient, entry.Text); len(entry.IDs) == 0 || slices.Equal(parsed, entry.IDs) {
			row.texts = []string{entry.Text}
		}
		for _, text := range row.texts {
			if _, err := detect.WatchName(text); err != nil {
				return fmt.Errorf("line %d: %w", entry.Line, err)
			}
		}
		list.rows = append(list.rows, row)
	}
	l.watchLists = append(l.watchLists, list)
	return nil
}

func (l *LoadedRules) readRoster(data []byte) error {
	cards, warnings, err := lists.ReadRoster(data)
	l.warn("--roster", warnings)
	if err != nil {
		return err
	}
	l.Roster = cards
	l.Config.Log.Info("read the roster", "staff", len(claimsIn(identity.User, cards)), "patients", len(claimsIn(identity.Patient, cards)))
	return nil
}

func (l *LoadedRules) warn(flag string, warnings []string) {
	for _, warning := range warnings {
		l.Config.Log.Warn(flag + ": " + warning)
	}
}

func parseRuleInput(flag, path string, parse func([]byte) error) (err error) {
	var data []byte
	switch path {
	case "":
		return nil
	case "-":
		data, err = io.ReadAll(os.Stdin)
	default:
		data, err = os.ReadFile(path)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", flag, err)
	}
	if err := parse(data); err != nil {
		return fmt.Errorf("%s: %s: %w", flag, path, err)
	}
	return nil
}
