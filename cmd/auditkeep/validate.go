package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/files/offline"
)

func newValidateCommand() *cobra.Command {
	var in eventFileFlags
	var v offline.Validation
	output := newChoice("text", "json")
	cmd := &cobra.Command{
		Use:   "validate FILE...",
		Short: "Check events against FHIR and profiles, offline",
		Long: `Check each event in files and folders against FHIR's AuditEvent, the profiles that it
claims and those given with --profile. It reads all that import does, and stores nothing.

Errors give exit status 1; warnings and notes do not.`,
		Example: `  auditkeep validate event.json
  auditkeep validate --profile PatientRead --output json events.ndjson
  auditkeep validate --profile ehrs-rle --must-support --quiet samples/`,
		Args: needFiles,
		RunE: func(cmd *cobra.Command, paths []string) (err error) {
			if v.Files, err = in.files(cmd, paths); err != nil {
				return err
			}
			bar := showReading("validating", &v.Files)
			v.Out = aboveBar{cmd.OutOrStdout(), bar}
			v.Messages = aboveBar{cmd.ErrOrStderr(), bar}
			v.JSON = output.value == "json"
			tally, err := v.Run(cmd.Context())
			bar.finish()
			if err != nil {
				return err
			}
			if tally.Passed+tally.Failed > 1 {
				fmt.Fprintf(cmd.ErrOrStderr(), "%d passed, %d failed, %s\n", tally.Passed, tally.Failed, terminal.Count(tally.Warnings, "warning"))
			}
			if tally.Failed > 0 {
				return errCheckFailed
			}
			return nil
		},
	}
	flags := cmd.Flags()
	in.addFlags(flags)
	in.intake.packages.addFlags(flags)
	in.intake.addLimits(flags)
	flags.StringArrayVar(&v.Profiles, "profile", nil, "URL or `name` of a profile to meet, which also tells the FHIR version; repeats")
	flags.Var(output, "output", "text, or json for one OperationOutcome a line")
	flags.BoolVar(&v.Suggest, "suggest", false, "say which of the loaded profiles each event meets")
	flags.BoolVar(&v.MustSupport, "must-support", false, "list the must-support elements that no event fills")
	flags.BoolVar(&v.ErrorsOnly, "quiet", false, "in text, show only the events that fail, and only their errors")
	return cmd
}
