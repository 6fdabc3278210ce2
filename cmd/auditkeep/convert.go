package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/files/offline"
)

func newConvertCommand() *cobra.Command {
	var in eventFileFlags
	var c offline.Conversion
	var to fhirVersionValue
	format := newChoice("json", "xml", "ttl")
	cmd := &cobra.Command{
		Use:   "convert FILE...",
		Short: "Write events in another FHIR version or format",
		Long: `Write FHIR events and DICOM audit messages in another FHIR version or format, without loss.

Several events become NDJSON or, in XML, a Bundle. An invalid event is refused,
with exit status 1, since what cannot be read of it would be lost.`,
		Example: `  auditkeep convert --to r5 event.json
  auditkeep convert --format xml events.ndjson > bundle.xml
  auditkeep convert --zone Europe/Vienna pacs-message.xml`,
		Args: needFiles,
		RunE: func(cmd *cobra.Command, paths []string) (err error) {
			if c.Files, err = in.files(cmd, paths); err != nil {
				return err
			}
			if c.Format, err = fhir.ParseFormat(format.value); err != nil {
				return err
			}
			bar := showReading("converting", &c.Files)
			c.To = to.version
			c.Out = aboveBar{cmd.OutOrStdout(), bar}
			c.Messages = aboveBar{cmd.ErrOrStderr(), bar}
			tally, err := c.Run(cmd.Context())
			bar.finish()
			if err != nil || tally.Failed == 0 {
				return err
			}
			if tally.Passed > 0 {
				fmt.Fprintf(cmd.ErrOrStderr(), "converted %s, and left out %d\n", terminal.Count(tally.Passed, "event"), tally.Failed)
			}
			return errCheckFailed
		},
	}
	flags := cmd.Flags()
	in.addFlags(flags)
	in.intake.addLimits(flags)
	flags.Var(&to, "to", "FHIR version to write (default that of the input; r4 for DICOM)")
	flags.Var(format, "format", "json, xml or ttl")
	flags.BoolVar(&c.Bundle, "bundle", false, "write a collection Bundle, however many events there are")
	return cmd
}
