package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/review/export"
)

type searchCommandFlags struct {
	eventQueryFlags
	output *choice
	limit  uint32
}

func newSearchCommand() *cobra.Command {
	f := searchCommandFlags{output: newChoice("text", "json")}
	cmd := &cobra.Command{
		Use:   "search [PARAM=VALUE...]",
		Short: "Find events, newest first",
		Long: `Find events by FHIR search parameters, given one by one or as a pasted query string.
An unknown parameter is an error. The search is itself recorded in the log.`,
		Example: `  auditkeep search patient=Patient/123 date=ge2025-03-01
  auditkeep search 'patient.identifier=urn:oid:1.2.3|456' --output json
  auditkeep search 'AuditEvent?outcome=4,8,12&_summary=count' --server https://audit.example.org --token "$TOKEN"`,
		RunE: f.run,
	}
	f.addFlags(cmd.Flags())
	cmd.Flags().Var(f.output, "output", "text, or json for one event a line")
	cmd.Flags().Uint32Var(&f.limit, "limit", 100, "show at most this `number` of events; 0 is all")
	return cmd
}

func (f *searchCommandFlags) run(cmd *cobra.Command, args []string) error {
	q, err := f.query(args)
	if err != nil {
		return err
	}
	q.Sorted = true
	if q.Limit == 0 || onCommandLine(cmd.Flags(), "limit") {
		q.Limit = int(f.limit)
	}
	table := &export.Table{Zone: f.zone.location(), Out: cmd.OutOrStdout()}
	to := export.Output{Writer: table, Format: table.Format()}
	if f.output.value == "json" {
		to = export.Output{Writer: cmd.OutOrStdout(), Format: export.NDJSON()}
	}
	var result export.Result
	err = f.withSource(cmd, q, selfaudit.RetrieveAuditEvent, func(source export.Source) (err error) {
		result, err = source.Write(cmd.Context(), q, to)
		return errors.Join(err, table.Flush())
	})
	switch {
	case err != nil:
		return err
	case q.CountOnly:
		fmt.Fprintln(cmd.OutOrStdout(), result.Matches)
	case result.Matches == 0:
		fmt.Fprintln(cmd.ErrOrStderr(), "no event matches")
	case result.Remaining() > 0:
		fmt.Fprintf(cmd.ErrOrStderr(), "%s not shown: narrow the search, raise --limit or use export\n", terminal.Count(result.Remaining(), "more event"))
	}
	return f.failOnDamage(cmd.ErrOrStderr(), result)
}
