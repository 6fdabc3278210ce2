package main

import (
	"errors"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/files/input"
	"github.com/auditkeep/auditkeep/internal/files/offline"
)

// eventFileFlags say how to read files of events.
type eventFileFlags struct {
	intake  intakeFlags
	version fhirVersionValue
	zone    zoneValue
}

func (f *eventFileFlags) addFlags(flags *pflag.FlagSet) {
	flags.Var(&f.version, "fhir", "FHIR version of the input: stu3, r4-ballot1, r4, r4b or r5 (default told from each event)")
	flags.Var(&f.zone, "zone", "time zone of DICOM and syslog times that have none")
}

func (f *eventFileFlags) files(cmd *cobra.Command, paths []string) (offline.Files, error) {
	if err := input.Check(paths); err != nil {
		return offline.Files{}, err
	}
	rules, err := f.intake.intake(cmd.ErrOrStderr())
	return offline.Files{
		Paths: paths, Intake: &rules, Version: f.version.version, Zone: f.zone.location(),
		Origin: intake.Origin{Transport: intake.TransportImport},
	}, err
}

// needFiles is a command's Args.
func needFiles(_ *cobra.Command, args []string) error {
	if len(args) == 0 {
		return errors.New("name a file or folder, or - for standard input")
	}
	return nil
}

// showReading gives files a progress bar, which the caller finishes.
func showReading(description string, files *offline.Files) *progress {
	bar := newProgress(description, input.Size(files.Paths), progressbar.OptionShowBytes(true))
	files.Progress = bar.set
	return bar
}
