package node

import (
	"fmt"
	"io"
	"log/slog"
	"os"
	"time"

	"github.com/auditkeep/auditkeep/internal/people/roster"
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

// Load reads the files. It returns the configuration of detection, and the patients of Watch and WatchFile.
func (r Rules) Load(zone *time.Location, log *slog.Logger) (config detect.Config, watched []string, err error) {
	config = detect.Config{Log: log, Zone: zone, Memory: int(r.Memory), Rules: detect.DefaultRules()}
	watched = make([]string, len(r.Watch))
	for i, patient := range r.Watch {
		if watched[i], err = detect.WatchName(patient); err != nil {
			return config, nil, fmt.Errorf("--watch: %w", err)
		}
	}
	err = parseRuleInput("--rules", r.File, func(data []byte) (err error) {
		config.Rules, err = detect.ParseRules(data)
		return err
	})
	if err != nil {
		return config, nil, err
	}
	err = parseRuleInput("--watch-file", r.WatchFile, func(data []byte) error {
		patients, err := detect.ParseWatchFile(data)
		watched = append(watched, patients...)
		return err
	})
	if err != nil {
		return config, nil, err
	}
	err = parseRuleInput("--roster", r.RosterFile, func(data []byte) error { return loadRoster(&config, data) })
	return config, watched, err
}

func loadRoster(config *detect.Config, data []byte) error {
	people, warnings, err := roster.Parse(data)
	for _, warning := range warnings {
		config.Log.Warn("--roster: " + warning)
	}
	config.Roster = people
	if err == nil {
		config.Log.Info("read the roster", "staff", people.StaffCount, "patients", people.PatientCount)
	}
	return err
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
