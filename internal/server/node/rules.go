package main

import (
	"fmt"
	"io"
	"log/slog"
	"os"

	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/people/roster"
	"github.com/auditkeep/auditkeep/internal/review/detect"
)

// ruleFlags say what detection looks for. load fills config, and adds the watch file to watched.
type ruleFlags struct {
	rulesFile, rosterFile, watchFile string
	memory                           byteSize
	watched                          []string
	config                           detect.Config
}

func (f *ruleFlags) addFlags(flags *pflag.FlagSet) {
	f.memory = detect.DefaultMemory
	flags.StringVar(&f.rulesFile, "rules", "", "YAML `file` of your own rules and the built-in rules' settings")
	flags.StringVar(&f.rosterFile, "roster", "", "CSV `file` of staff and patients, for self-, family- and coworker-access")
	flags.StringArrayVar(&f.watched, "watch", nil, "`patient` to add to the watch list, as a reference or SYSTEM|VALUE; repeats")
	flags.StringVar(&f.watchFile, "watch-file", "", "`file` of patients to add to the watch list, one a line")
	flags.Var(&f.memory, "max-detect-bytes", "limit on what detection remembers")
}

func (f *ruleFlags) load(log *slog.Logger) (err error) {
	f.config.Log, f.config.Memory, f.config.Rules = log, int(f.memory), detect.DefaultRules()
	for i, patient := range f.watched {
		if f.watched[i], err = detect.WatchName(patient); err != nil {
			return fmt.Errorf("--watch: %w", err)
		}
	}
	err = parseRuleInput("--rules", f.rulesFile, func(data []byte) (err error) {
		f.config.Rules, err = detect.ParseRules(data)
		return err
	})
	if err != nil {
		return err
	}
	err = parseRuleInput("--watch-file", f.watchFile, func(data []byte) error {
		patients, err := detect.ParseWatchFile(data)
		f.watched = append(f.watched, patients...)
		return err
	})
	if err != nil {
		return err
	}
	return parseRuleInput("--roster", f.rosterFile, f.loadRoster)
}

func (f *ruleFlags) loadRoster(data []byte) error {
	people, warnings, err := roster.Parse(data)
	for _, warning := range warnings {
		f.config.Log.Warn("--roster: " + warning)
	}
	f.config.Roster = people
	if err == nil {
		f.config.Log.Info("read the roster", "staff", people.StaffCount, "patients", people.PatientCount)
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
