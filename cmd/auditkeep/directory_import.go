package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/files/input"
	"github.com/auditkeep/auditkeep/internal/people/lists"
	"github.com/auditkeep/auditkeep/internal/server/directoryapi"
)

type directoryImport struct {
	place   *storeOrServer
	options directoryapi.ImportOptions
	zone    zoneValue
	output  *choice
}

// importedFiles is what the command prints as JSON.
type importedFiles struct {
	directoryapi.Imported
	Files    []importedFile `json:"files"`
	Warnings []string       `json:"warnings"`
}

type importedFile struct {
	File string `json:"file"`
	directoryapi.FileResult
	// At most one of Skipped and Error is set.
	Skipped string `json:"skipped,omitempty"`
	Error   string `json:"error,omitempty"`
}

func newDirectoryImport(place *storeOrServer) *cobra.Command {
	c := directoryImport{place: place, output: newChoice("text", "json")}
	cmd := &cobra.Command{
		Use:   "import FILE...",
		Short: "Take patients, staff, units and visits into the directory",
		Long: `Take files and folders into the directory: FHIR resources as Bundles or NDJSON, and lists
of staff, patients or visits as CSV or XLSX, gzipped or not. Each is told by its content.

Importing again updates what changed, and doubles nothing.`,
		Example: `  auditkeep directory import --base https://ehr.example.org/fhir export/
  auditkeep directory import --system urn:oid:1.2.3 --date-order dmy patients.xlsx visits.csv`,
		Args: needFiles,
		RunE: c.run,
	}
	flags := cmd.Flags()
	flags.StringVar(&c.options.Base, "base", "", "FHIR base `URL` of the server that the resources came from, as its events have it")
	flags.StringVar(&c.options.System, "system", "", "identifier `system` of the ids that a list gives without one")
	flags.StringVar(&c.options.DateOrder, "date-order", "", "`order` of a list's dates such as 03/04/2026: dmy, mdy or ymd (default told from the list)")
	flags.StringVar(&c.options.Kind, "kind", "", "the `kind` of a list's rows: staff, patients, visits or roster (default told from its headings)")
	flags.Var(&c.zone, "zone", "time zone of times that have none; a --server uses its own unless this is given")
	flags.Var(c.output, "output", "text or json")
	return cmd
}

func (c *directoryImport) run(cmd *cobra.Command, paths []string) (err error) {
	if c.options.Base, err = access.ParseBase(c.options.Base); err != nil {
		return fmt.Errorf("--base: %w", err)
	}
	if err := c.options.Check(); err != nil {
		return fmt.Errorf("--%w", err)
	}
	c.options.Zone = c.zone.zone
	if err := input.Check(paths); err != nil {
		return err
	}
	var result importedFiles
	err = withDirectory(cmd, c.place, openOrStart(cmd, c.place.store), func(api directoryapi.API) (err error) {
		bar := newProgress("importing", input.Size(paths), progressbar.OptionShowBytes(true))
		defer bar.finish()
		im := api.NewImport(cmd.Context())
		var addErr error
		for stream := range input.Streams(paths, input.Options{Progress: bar.set}) {
			var file importedFile
			if file, addErr = c.add(im, stream); addErr != nil {
				break
			}
			file.print(aboveBar{cmd.ErrOrStderr(), bar})
			result.Files = append(result.Files, file)
		}
		result.Imported, err = im.Finish()
		return cmp.Or(addErr, err)
	})
	if err != nil {
		return err
	}
	return c.report(cmd, result)
}

// add returns an error only if no further file can be imported either.
func (c *directoryImport) add(im directoryapi.Import, stream input.Stream) (file importedFile, err error) {
	file = importedFile{File: stream.File, Skipped: stream.Skipped}
	if stream.Err != nil {
		file.Error = stream.Err.Error()
	}
	if stream.Content == nil {
		return file, nil
	}
	file.FileResult, err = im.Add(stream.Content, c.options)
	if err == nil && file.Records == 0 {
		err = &directoryapi.InputError{Reason: "it has no entries", Empty: true}
	}
	fault, isBadFile := errors.AsType[*directoryapi.InputError](err)
	switch {
	case !isBadFile:
		return file, err
	case fault.Empty && stream.InFolder && !isNamedAsList(stream.File):
		// An export's folder also has a manifest, and resources of other types.
		file.Skipped = fault.Reason
	default:
		file.Error = fault.Reason
	}
	return file, nil
}

func isNamedAsList(path string) bool {
	extension := filepath.Ext(strings.TrimSuffix(strings.ToLower(path), ".gz"))
	return slices.Contains([]string{".csv", ".tsv", ".xlsx", ".xls"}, extension)
}

func (f importedFile) print(messages io.Writer) {
	say := func(text string) { fmt.Fprintln(messages, terminal.Safe(f.File+": "+text)) }
	switch {
	case f.Skipped != "":
		say("skipped: " + f.Skipped)
		return
	case f.Error != "":
		say("error: " + f.Error)
	}
	for _, table := range f.Tables {
		say(describeTable(table))
	}
	for _, warning := range f.Warnings {
		say("warning: " + warning)
	}
}

// describeTable shows what each column was taken for, so that a wrong guess is seen.
func describeTable(table lists.Table) string {
	var columns []string
	for _, column := range table.Columns {
		columns = append(columns, fmt.Sprintf("%q as %s", column.Heading, column.Meaning))
	}
	text := fmt.Sprintf("%s of %s, with %s", terminal.Count(table.Rows, "row"), table.Kind, strings.Join(columns, ", "))
	if table.Sheet != "" {
		return fmt.Sprintf("sheet %q: %s", table.Sheet, text)
	}
	return text
}

func (c *directoryImport) report(cmd *cobra.Command, result importedFiles) error {
	result.Warnings = append([]string{}, result.Doubts()...)
	failed := slices.ContainsFunc(result.Files, func(f importedFile) bool { return f.Error != "" })
	if !failed && !slices.ContainsFunc(result.Files, func(f importedFile) bool { return f.Skipped == "" }) {
		failed = true
		result.Warnings = append(result.Warnings, "no file held anything for the directory")
	}
	out := cmd.OutOrStdout()
	if c.output.value == "json" {
		if err := printJSON(out, result); err != nil {
			return err
		}
	} else {
		printImported(out, result.Imported)
	}
	printWarnings(cmd.ErrOrStderr(), result.Warnings)
	if failed {
		return errCheckFailed
	}
	return nil
}

func printImported(out io.Writer, imported directoryapi.Imported) {
	fmt.Fprintf(out, "Read %s.\n", describeCounts(imported.Read))
	if t := imported.Tally; t != nil {
		fmt.Fprintf(out, "%d added, %d updated, %d unchanged, %d removed.\n", t.Added, t.Updated, t.Unchanged, t.Removed)
	}
	if matches := imported.InLog; matches != nil {
		fmt.Fprintf(out, "Of the patients and staff that were checked, %s.\n", matches)
	}
}
