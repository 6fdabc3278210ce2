package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/review/export"
	"github.com/auditkeep/auditkeep/internal/server/node"
)

// eventQueryFlags say where to search, and how to read a search.
type eventQueryFlags struct {
	storeOrServer
	version fhirVersionValue
	zone    zoneValue
	// unindexed is set by withSource if a damaged entry could not be indexed. It may or may not match.
	unindexed *ledger.DamageError
}

func (f *eventQueryFlags) addFlags(flags *pflag.FlagSet) {
	f.storeOrServer.addFlags(flags)
	flags.Var(&f.version, "fhir", "FHIR version of the parameters and events: stu3, r4, r4b or r5 (default any version's parameters, and r4 events)")
	flags.Var(&f.zone, "zone", "time zone of the times shown and, on a store, of dates that the search gives without one")
}

func (f *eventQueryFlags) query(args []string) (*export.Query, error) {
	return export.ParseQuery(args, f.version.version, f.zone.location())
}

// withSource runs work on the log, whose reading is recorded with a subtype. A store is an export.Store.
func (f *eventQueryFlags) withSource(cmd *cobra.Command, q *export.Query, subtype event.Coding, work func(export.Source) error) error {
	remote, err := f.usesServer(cmd.Flags())
	if err != nil {
		return err
	}
	if remote {
		server, err := f.server.connect()
		if err != nil {
			return err
		}
		return work(export.Server{Client: server})
	}
	return node.WithRepository(cmd.Context(), f.store.OpenExisting, repository.Config{}, func(repo *repository.Repository) error {
		err := work(export.Store{Repository: repo, NewReading: func() *repository.Reading {
			return repo.NewReading(subtype, node.LocalCaller(), "", cmd.CommandPath()+" "+q.String())
		}})
		f.unindexed = repo.Unindexed()
		if err != nil {
			return err
		}
		return repo.View(cmd.Context(), func(r ledger.Reader) error {
			staleEnd, err := repo.StaleEnd(r)
			if staleEnd > 0 {
				fmt.Fprintln(cmd.ErrOrStderr(), "warning:", ledger.StaleWarning)
			}
			return err
		})
	})
}

// failOnDamage says which matches were left out, or may have been.
func (f *eventQueryFlags) failOnDamage(messages io.Writer, result export.Result) error {
	for _, damage := range result.Damage {
		fmt.Fprintln(messages, terminal.Safe(damage))
	}
	switch {
	case result.Damaged > 0:
		fmt.Fprintf(messages, "the result lacks %s: run `auditkeep verify`\n", terminal.Count(result.Damaged, "damaged event"))
	case f.unindexed != nil:
		fmt.Fprintf(messages, "a match may be missing, because %s: run `auditkeep verify`\n", terminal.Safe(f.unindexed.Error()))
	default:
		return nil
	}
	return errCheckFailed
}
