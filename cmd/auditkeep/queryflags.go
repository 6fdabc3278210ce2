package main

import (
	"fmt"
	"io"
	"log/slog"
	"sync/atomic"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/export"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/repository"
	"github.com/auditkeep/auditkeep/internal/terminal"
)

// eventQueryFlags say where to search, and how to read a search.
type eventQueryFlags struct {
	storeOrServer
	version fhirVersionValue
	zone    zoneValue
	// suspect is set by withSource if the result may lack events that it does not count as damaged.
	suspect bool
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
		server, err := f.server.source()
		if err != nil {
			return err
		}
		return work(server)
	}
	// Of a damaged entry that is not yet indexed nobody can say whether it matches, so the ledger only logs it.
	complaints := &ledgerComplaints{out: cmd.ErrOrStderr()}
	config := repository.Config{Ledger: ledger.Config{Log: slog.New(slog.NewTextHandler(complaints, &slog.HandlerOptions{Level: slog.LevelError}))}}
	err = withRepository(cmd.Context(), f.store.openExisting, config, func(repo *repository.Repository) error {
		caller := localCaller()
		return work(export.Store{Repository: repo, NewReading: func() *repository.Reading {
			return repo.NewReading(subtype, caller, "", cmd.CommandPath()+" "+q.String())
		}})
	})
	f.suspect = complaints.logged.Load()
	return err
}

// ledgerComplaints notes whether the ledger has logged an error.
type ledgerComplaints struct {
	out    io.Writer
	logged atomic.Bool
}

func (c *ledgerComplaints) Write(line []byte) (int, error) {
	c.logged.Store(true)
	return c.out.Write(line)
}

// failOnDamage says which matches were left out, if any were.
func (f *eventQueryFlags) failOnDamage(messages io.Writer, result export.Result) error {
	if result.Damaged == 0 && f.suspect {
		return errCheckFailed
	} else if result.Damaged == 0 {
		return nil
	}
	for _, damage := range result.Damage {
		fmt.Fprintln(messages, terminal.Safe(damage))
	}
	fmt.Fprintf(messages, "the result lacks %s: run `auditkeep verify`\n", terminal.Count(result.Damaged, "damaged event"))
	return errCheckFailed
}
