package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/files/importer"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/server/node"
)

type importFlags struct {
	storeOrServer
	input eventFileFlags
	base  string
	again bool
}

func newImportCommand() *cobra.Command {
	var f importFlags
	cmd := &cobra.Command{
		Use:   "import FILE...",
		Short: "Take files of events into the log",
		Long: `Take files, folders and archives of events into the log, in their order: FHIR in JSON,
NDJSON, XML or Turtle, Bundles, DICOM audit messages, syslog, tables in CSV, XLSX or JSON lines,
OpenHIM's and Elasticsearch's dumps, and programs' logs. They may be compressed.

What an earlier import stored is skipped, so an import that was stopped goes on when it is run again.
Each refusal is named by file and line and kept as a rejected entry, and the import goes on.`,
		Example: `  auditkeep import events.ndjson.gz archive/ 2019.tar.zst
  auditkeep import --zone Europe/Vienna pacs.syslog access-log.csv
  auditkeep import --map lab.yaml lab-audit.xlsx
  auditkeep import --server https://audit.example.org --token "$TOKEN" bundle.json`,
		Args: needFiles,
		RunE: f.run,
	}
	f.addFlags(cmd.Flags())
	f.input.addFlags(cmd.Flags())
	f.input.intake.addFlags(cmd.Flags())
	cmd.Flags().StringVar(&f.base, "base", "", "FHIR base `URL` of the system that the events came from, which qualifies their relative references")
	cmd.Flags().BoolVar(&f.again, "again", false, "store also what an earlier import has stored")
	return cmd
}

func (f *importFlags) run(cmd *cobra.Command, paths []string) error {
	remote, err := f.usesServer(cmd.Flags())
	if err != nil {
		return err
	}
	files, err := f.input.files(cmd, paths)
	if err != nil {
		return err
	}
	if files.Origin.Base, err = access.ParseBase(f.base); err != nil {
		return fmt.Errorf("--base: %w", err)
	}
	bar := showReading("importing", &files)
	im := &importer.Import{Files: files, Again: f.again, Messages: aboveBar{cmd.ErrOrStderr(), bar}}
	if remote {
		err = f.toServer(cmd, im)
	} else {
		err = node.WithRepository(cmd.Context(), openOrStart(cmd, f.store), repository.Config{Intake: *files.Intake}, func(repo *repository.Repository) error {
			return im.IntoStore(cmd.Context(), repo, node.LocalCaller())
		})
	}
	bar.finish()
	if err == nil || im.Summary != (importer.Summary{}) {
		fmt.Fprintln(cmd.OutOrStdout(), im.Summary)
	}
	if err == nil && im.Summary.Failed() {
		return errCheckFailed
	}
	return err
}

func (f *importFlags) toServer(cmd *cobra.Command, im *importer.Import) (err error) {
	if f.base != "" {
		return errors.New("a server takes the base from the credential: use a token from `auditkeep token create --base`, in place of --base")
	}
	bases := importer.Bases{}
	for _, version := range []fhir.Version{fhir.STU3, fhir.R4, fhir.R4B, fhir.R5} {
		if bases[version], err = f.server.client(version); err != nil {
			return err
		}
	}
	server, err := f.server.connect()
	if err != nil {
		return err
	}
	return im.ToServer(cmd.Context(), server, bases)
}
