package main

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/review/export"
	"github.com/auditkeep/auditkeep/internal/server/node"
	"github.com/auditkeep/auditkeep/proof"
)

type exportFlags struct {
	eventQueryFlags
	key      node.Key
	format   *choice
	out      string
	evidence bool
}

func newExportCommand() *cobra.Command {
	f := exportFlags{format: newChoice("ndjson", "csv")}
	cmd := &cobra.Command{
		Use:   "export [PARAM=VALUE...]",
		Short: "Write all the events of a search as NDJSON, CSV or evidence",
		Long: `Write every event that a search finds, in the order of the log unless _sort or _count
is given. It takes the parameters that search does, and is itself recorded in the log.

With --evidence it writes one file of the events as they arrived, their proofs and
a signed checkpoint, which verify checks anywhere with only the public key.`,
		Example: `  auditkeep export date=2025-03 > march.ndjson
  auditkeep export patient=Patient/123 --format csv --out trail.csv
  auditkeep export patient=Patient/123 --evidence --out trail.evidence`,
		RunE: f.run,
	}
	flags := cmd.Flags()
	f.addFlags(flags)
	addKeyFlags(flags, &f.key)
	flags.Var(f.format, "format", "ndjson or csv; an --out that ends in .csv implies csv")
	flags.StringVar(&f.out, "out", "", "`file` to write in place of standard output; it appears only once it is whole")
	flags.BoolVar(&f.evidence, "evidence", false, "write an evidence file")
	return cmd
}

func (f *exportFlags) run(cmd *cobra.Command, args []string) error {
	q, err := f.checkedQuery(cmd, args)
	if err != nil {
		return err
	}
	var result export.Result
	err = writeOut(cmd, f.out, func(out io.Writer) error {
		return f.withSource(cmd, q, export.Subtype, func(source export.Source) (err error) {
			result, err = f.write(cmd, source, q, out)
			return err
		})
	})
	if errors.As(err, new(*ledger.DamageError)) || errors.Is(err, proof.ErrInvalid) || notary.Refused(err) && !errors.Is(err, notary.ErrWrongKey) {
		fmt.Fprintf(cmd.ErrOrStderr(), "there is no sound evidence: %s; run `auditkeep verify`\n", terminal.Safe(err.Error()))
		return errCheckFailed
	} else if err != nil {
		return err
	}
	fmt.Fprintln(cmd.ErrOrStderr(), "exported", terminal.Count(result.Written, "event"))
	if q.Limit > 0 && result.Remaining() > 0 {
		fmt.Fprintln(cmd.ErrOrStderr(), "_count left out", terminal.Count(result.Remaining(), "more event"))
	}
	return f.failOnDamage(cmd.ErrOrStderr(), result)
}

func (f *exportFlags) checkedQuery(cmd *cobra.Command, args []string) (*export.Query, error) {
	q, err := f.query(args)
	switch {
	case err != nil:
		return nil, err
	case q.CountOnly:
		return nil, errors.New("to count events, use `auditkeep search _summary=count`")
	case f.evidence && onCommandLine(cmd.Flags(), "format"):
		return nil, errors.New("evidence has a format of its own: leave out --format")
	case f.evidence:
		return q, q.CheckForEvidence()
	}
	return q, nil
}

func (f *exportFlags) write(cmd *cobra.Command, source export.Source, q *export.Query, out io.Writer) (_ export.Result, err error) {
	bar := newProgress("exporting", -1)
	defer bar.finish()
	to := export.Output{Writer: aboveBar{out, bar}, Format: export.NDJSON(), Progress: func(soFar export.Result) {
		bar.setOf(soFar.Written, soFar.Matches)
	}}
	if f.format.value == "csv" || !cmd.Flags().Changed("format") && strings.EqualFold(filepath.Ext(f.out), ".csv") {
		to.Format = export.CSV(f.zone.location())
	}
	if !f.evidence {
		return source.Write(cmd.Context(), q, to)
	}
	if store, ok := source.(export.Store); ok {
		if store.Notary, err = f.key.Notary(cmd.Context(), f.store, store.Repository); err != nil {
			return export.Result{}, err
		}
		source = store
	}
	return source.WriteEvidence(cmd.Context(), q, to)
}
