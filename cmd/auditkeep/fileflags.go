package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/base/sheet"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/tablerow"
	"github.com/auditkeep/auditkeep/internal/files/input"
	"github.com/auditkeep/auditkeep/internal/files/offline"
)

// eventFileFlags say how to read files of events.
type eventFileFlags struct {
	intake  intakeFlags
	version fhirVersionValue
	zone    zoneValue
	// The rest is for tables.
	mapFile, dateOrder, system string
}

func (f *eventFileFlags) addFlags(flags *pflag.FlagSet) {
	flags.Var(&f.version, "fhir", "FHIR version of the input: stu3, r4-ballot1, r4, r4b or r5 (default told from each event)")
	flags.Var(&f.zone, "zone", "time zone of the times in tables, DICOM and syslog that have none")
	flags.StringVar(&f.mapFile, "map", "", "YAML or JSON `file` that says how to read a table's columns (default told from its headings)")
	flags.StringVar(&f.dateOrder, "date-order", "", "`order` of a table's dates such as 03/04/2026: dmy, mdy or ymd (default told from the table)")
	flags.StringVar(&f.system, "system", "", "identifier system of a table's patient ids, as a `URI`")
}

// mapping reads --map. The other flags for tables win over it.
func (f *eventFileFlags) mapping() (m tablerow.Mapping, err error) {
	if f.mapFile != "" {
		m, err = readMapping(f.mapFile)
		if err != nil {
			return m, fmt.Errorf("--map: %w", err)
		}
	}
	order, err := sheet.ParseDateOrder(f.dateOrder)
	if err != nil {
		return m, err
	}
	m.DateOrder = cmp.Or(order, m.DateOrder)
	if f.system != "" {
		systems := tablerow.ByField[string]{}
		maps.Copy(systems, m.Systems)
		systems[tablerow.Patient] = f.system
		m.Systems = systems
	}
	if m.Zone != "" && f.zone.location() != time.UTC {
		m.Zone = f.zone.location().String()
	}
	return m, m.Check()
}

func readMapping(path string) (tablerow.Mapping, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return tablerow.Mapping{}, err
	}
	m, err := tablerow.ParseMapping(text)
	if err == nil {
		_, err = intake.ParseZone(m.Zone)
	}
	return m, err
}

func (f *eventFileFlags) files(cmd *cobra.Command, paths []string) (offline.Files, error) {
	if err := input.Check(paths); err != nil {
		return offline.Files{}, err
	}
	tables, err := f.mapping()
	if err != nil {
		return offline.Files{}, err
	}
	rules, err := f.intake.intake(cmd.ErrOrStderr())
	return offline.Files{
		Paths: paths, Intake: &rules, Version: f.version.version, Zone: f.zone.location(), Tables: tables,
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
