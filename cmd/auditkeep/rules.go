package main

import (
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/review/detect"
	"github.com/auditkeep/auditkeep/internal/server/node"
)

func newRulesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "rules",
		Short:   "Try detection rules on the log's history",
		Example: "  auditkeep rules test rules.yaml",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(newRulesTest())
	return cmd
}

type rulesTest struct {
	rules  node.Rules
	store  node.Store
	zone   zoneValue
	only   []string
	output *choice

	loaded *node.LoadedRules
}

func newRulesTest() *cobra.Command {
	t := &rulesTest{rules: node.DefaultConfig().Detect.Rules, output: newChoice("text", "json")}
	cmd := &cobra.Command{
		Use:   "test [RULES-FILE]",
		Short: "Replay the log through the rules and print the alerts that they would raise",
		Long:  "Replay the log through the rules and print the alerts that they would raise. No alert is stored; the reading is recorded.",
		Example: `  auditkeep rules test rules.yaml
  auditkeep rules test --roster staff.csv --rule self-access --output json`,
		Args: cobra.MaximumNArgs(1),
		RunE: t.run,
	}
	addStoreFlags(cmd.Flags(), &t.store)
	addRuleFlags(cmd.Flags(), &t.rules)
	cmd.Flags().Var(&t.zone, "zone", "time zone in which days and hours are judged")
	cmd.Flags().StringArrayVar(&t.only, "rule", nil, "`name` of a rule to show, in place of all; repeats")
	cmd.Flags().Var(t.output, "output", "text, or json with one alert a line")
	return cmd
}

func (t *rulesTest) run(cmd *cobra.Command, args []string) error {
	if len(args) == 1 {
		t.rules.File = args[0]
	}
	var err error
	t.loaded, err = t.rules.Load(t.zone.location(), slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil)))
	if err != nil {
		return err
	}
	names := t.loaded.Config.Rules.Names()
	for _, name := range t.only {
		if !slices.Contains(names, name) {
			return fmt.Errorf("--rule: no rule that is on is named %q; there are %s", name, strings.Join(names, ", "))
		}
	}
	if len(t.only) == 0 {
		t.only = names
	}
	return node.WithRepository(cmd.Context(), t.store.OpenExisting, repository.Config{}, func(repo *repository.Repository) error {
		alerts, err := t.replay(cmd, repo)
		if err != nil {
			return err
		}
		reading := repo.NewReading(detect.AlertsRead, node.LocalCaller(), "", "rules test")
		for _, a := range alerts {
			reading.Names(a.PatientReferences()...)
		}
		if err := reading.Record(cmd.Context()); err != nil {
			return err
		}
		defer t.summarise(cmd.ErrOrStderr(), alerts)
		return t.print(cmd.OutOrStdout(), alerts)
	})
}

func (t *rulesTest) replay(cmd *cobra.Command, repo *repository.Repository) ([]*detect.Alert, error) {
	ctx := cmd.Context()
	config := t.loaded.Config
	config.Directory = directory.New(repo).With(t.loaded.Roster)
	var watches []detect.Watch
	err := config.Directory.Read(ctx, func(v *directory.View) (err error) {
		watches, err = t.watches(v)
		return err
	})
	if err != nil {
		return nil, err
	}
	if err := config.Directory.Read(ctx, t.loaded.LogMatches); err != nil {
		config.Log.Warn("the roster and the watches could not be compared with the log", "error", err)
	}
	size, err := repo.Size(ctx)
	if err != nil {
		return nil, err
	}
	bar := newProgress("replaying", size)
	defer bar.finish()
	alerts, err := detect.ReplayLog(ctx, repo.Ledger, config, watches, bar.add)
	if err != nil {
		return nil, err
	}
	alerts = slices.DeleteFunc(alerts, func(a *detect.Alert) bool { return !slices.Contains(t.only, a.Rule) })
	return alerts, config.Directory.Read(ctx, func(v *directory.View) error { return detect.Introduce(v, alerts...) })
}

// watches returns those of the store and those of the flags.
func (t *rulesTest) watches(v *directory.View) ([]detect.Watch, error) {
	stored, err := detect.Watched(v.Log().Reader)
	if err != nil {
		return nil, err
	}
	given, refused, err := t.loaded.ResolveWatches(v)
	if len(refused) > 0 {
		return nil, fmt.Errorf("%s: %w", refused[0].Where, refused[0].Why)
	}
	return append(stored, given...), err
}

func (t *rulesTest) print(out io.Writer, alerts []*detect.Alert) error {
	if t.output.value == "json" {
		for _, a := range alerts {
			if err := printJSON(out, a); err != nil {
				return err
			}
		}
		return nil
	}
	return columns[*detect.Alert]{
		headings: []string{"FIRST", "RULE", "SEVERITY", "EVENT", "WHY"},
		cells: func(a *detect.Alert) []string {
			return []string{a.First.In(t.loaded.Config.Zone).Format(time.RFC3339), a.Rule, string(a.Severity), a.Events[0], a.Sentence}
		},
	}.print(out, t.output, alerts)
}

func (t *rulesTest) summarise(messages io.Writer, alerts []*detect.Alert) {
	raised := map[string]int{}
	for _, a := range alerts {
		raised[a.Rule]++
	}
	fmt.Fprintf(messages, "alerts: %d\n", len(alerts))
	for _, name := range t.only {
		if raised[name] > 0 || !slices.Contains(detect.BuiltinRules(), name) {
			fmt.Fprintf(messages, "  %s: %d\n", name, raised[name])
		}
	}
}
