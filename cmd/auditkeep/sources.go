package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/event/sources"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/server/node"
	"github.com/auditkeep/auditkeep/internal/server/sourcesapi"
)

func newSourcesCommand() *cobra.Command {
	var place storeOrServer
	cmd := &cobra.Command{
		Use:   "sources",
		Short: "Say what each system's events mean",
		Long: `A source's settings give it a name, a base URL, an assigning authority and a zone, say where its
patient and user stand, and what its own codes mean. They apply to its old entries too.`,
		Example: "  auditkeep sources test sources.yaml\n  auditkeep sources apply sources.yaml",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	place.addFlags(cmd.PersistentFlags())
	cmd.AddCommand(newSourcesApply(&place), newSourcesShow(&place), newSourcesTest(&place))
	return cmd
}

// withSources runs work on a server, or on the store that open gives. repo is nil for a server.
func withSources(cmd *cobra.Command, place *storeOrServer, open node.Opener, work func(api sourcesapi.API, repo *repository.Repository) error) error {
	remote, err := place.usesServer(cmd.Flags())
	if err != nil {
		return err
	}
	if remote {
		server, err := place.server.connect()
		if err != nil {
			return err
		}
		return work(sourcesapi.Client{Server: server}, nil)
	}
	return node.WithRepository(cmd.Context(), open, repository.Config{}, func(repo *repository.Repository) error {
		caller := node.LocalCaller()
		reading := repo.NewReading(sourcesapi.TestSubtype, caller, "", cmd.CommandPath())
		return work(&sourcesapi.Service{Repository: repo, Caller: caller, Reading: reading}, repo)
	})
}

func readSettingsFile(cmd *cobra.Command, path string) (*sources.Settings, error) {
	content := cmd.InOrStdin()
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		content = file
	}
	data, err := io.ReadAll(io.LimitReader(content, sources.MaxFileBytes+1))
	if err != nil {
		return nil, err
	}
	settings, err := sourcesapi.Parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return settings, nil
}

func newSourcesApply(place *storeOrServer) *cobra.Command {
	return &cobra.Command{
		Use:   "apply FILE",
		Short: "Put a file of settings in the place of those in force",
		Long: `Put a file of settings in the place of those in force, and record its whole text in the log.
On a store it then derives the index again. That may run beside a server, and may be stopped:
the same command, or a server, goes on where it was.`,
		Example: "  auditkeep sources apply --data /var/lib/auditkeep sources.yaml",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			settings, err := readSettingsFile(cmd, args[0])
			if err != nil {
				return err
			}
			return withSources(cmd, place, place.store.Open, func(api sourcesapi.API, repo *repository.Repository) error {
				applied, err := api.Apply(cmd.Context(), settings)
				if err != nil {
					return err
				}
				printTrial(cmd, applied.Trial)
				if applied.Changed {
					fmt.Fprintf(cmd.OutOrStdout(), "The settings of %s are in force.\n", terminal.Count(settings.Count(), "source"))
				} else {
					fmt.Fprintln(cmd.OutOrStdout(), "These settings were in force already.")
				}
				return rederive(cmd, repo, applied.Stale)
			})
		},
	}
}

func rederive(cmd *cobra.Command, repo *repository.Repository, stale int64) error {
	out := cmd.OutOrStdout()
	if stale == 0 {
		return nil
	}
	if repo == nil {
		fmt.Fprintf(out, "The server is deriving %d older entries again. Until it is done, searches and reports say so.\n", stale)
		return nil
	}
	fmt.Fprintf(out, "Deriving %d older entries again. If this is stopped, the same command or a server goes on with it.\n", stale)
	var bars stageBars
	err := repo.Rederive(cmd.Context(), bars.show)
	bars.clear()
	if err == nil {
		fmt.Fprintln(out, "The index is up to date.")
	}
	return err
}

func newSourcesShow(place *storeOrServer) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "show",
		Short:   "Print the settings in force, as apply reads them",
		Example: "  auditkeep sources show > sources.yaml\n  auditkeep sources show --builtin",
		Args:    cobra.NoArgs,
	}
	builtin := cmd.Flags().Bool("builtin", false, "print this program's built-in conventions instead")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *builtin {
			_, err := io.WriteString(cmd.OutOrStdout(), sources.ConventionsText())
			return err
		}
		return withSources(cmd, place, place.store.OpenExisting, func(api sourcesapi.API, _ *repository.Repository) error {
			shown, err := api.Show(cmd.Context())
			if err != nil {
				return err
			}
			if shown.Stale > 0 {
				printWarnings(cmd.ErrOrStderr(), []string{ledger.StaleWarning})
			}
			// YAML admits no character that a terminal acts on.
			_, err = io.WriteString(cmd.OutOrStdout(), shown.Text)
			return err
		})
	}
	return cmd
}

func newSourcesTest(place *storeOrServer) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "test FILE",
		Short:   "Show what a file of settings would change in recent events",
		Long:    "Show recent events under the settings in force and under a file's. Nothing changes, but the reading is recorded.",
		Example: "  auditkeep sources test --data /var/lib/auditkeep sources.yaml",
		Args:    cobra.ExactArgs(1),
	}
	recent := cmd.Flags().Int("recent", sourcesapi.DefaultRecent, "try it on the newest `N` events")
	output := newChoice("text", "json")
	cmd.Flags().Var(output, "output", "text or json")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *recent < 1 || *recent > sourcesapi.MaxRecent {
			return fmt.Errorf("--recent must be from 1 to %d", sourcesapi.MaxRecent)
		}
		settings, err := readSettingsFile(cmd, args[0])
		if err != nil {
			return err
		}
		return withSources(cmd, place, place.store.OpenExisting, func(api sourcesapi.API, _ *repository.Repository) error {
			tested, err := api.Test(cmd.Context(), settings, *recent)
			if err != nil {
				return err
			}
			if output.value == "json" {
				return printJSON(cmd.OutOrStdout(), tested)
			}
			for _, example := range tested.Examples {
				printExample(cmd.OutOrStdout(), example)
			}
			printTrial(cmd, tested.Trial)
			fmt.Fprintf(cmd.OutOrStdout(), "%d of %s would read differently. Nothing was changed.\n", tested.Differing, terminal.Count(tested.Events, "recent event"))
			return nil
		})
	}
	return cmd
}

func printTrial(cmd *cobra.Command, trial sourcesapi.Trial) {
	rows := [][]string{{"SOURCE", "RECENT EVENTS"}}
	for _, use := range trial.Sources {
		if use.Builtin {
			use.Name += " (built in)"
		}
		rows = append(rows, []string{use.Name, strconv.Itoa(use.Events)})
	}
	if len(trial.Sources) > 0 {
		fmt.Fprint(cmd.OutOrStdout(), terminal.Table(rows))
	}
	printWarnings(cmd.ErrOrStderr(), trial.Warnings)
}

// printExample gives each fact one line, or two if it changes.
func printExample(out io.Writer, example sourcesapi.Example) {
	facts := func(r sourcesapi.Reading) []string {
		return []string{
			r.Source, r.Sentence, strings.Join(r.Patients, ", "), r.User, r.Time.Format(time.RFC3339),
			strconv.FormatBool(r.Disclosure), strconv.FormatBool(r.Emergency),
		}
	}
	before := facts(example.Before)
	after := facts(example.After)
	fmt.Fprintln(out, "Event", terminal.Safe(example.ID))
	line := func(name, when, value string) {
		fmt.Fprintf(out, "  %-10s %-6s  %s\n", name, when, terminal.Safe(cmp.Or(value, "(none)")))
	}
	for i, name := range []string{"source", "sentence", "patient", "user", "time", "disclosure", "emergency"} {
		switch {
		case before[i] != after[i]:
			line(name, "before", before[i])
			line("", "after", after[i])
		case after[i] != "false":
			line(name, "", after[i])
		}
	}
	fmt.Fprintln(out)
}
