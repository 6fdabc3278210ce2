package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/review/report"
	"github.com/auditkeep/auditkeep/internal/server/node"
	"github.com/auditkeep/auditkeep/internal/server/rest"
)

func newReportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "report",
		Short: "Report on a patient, a user or the senders, in plain words",
		Long: `Report on a patient, a user or the senders, as JSON, CSV or a page that prints well.
Each report is itself recorded in the log. With --patient and no subcommand, this is "report access".`,
		Example: "  auditkeep report access --patient Patient/123 --from 2026-01 --out report.html",
		Args:    cobra.NoArgs,
	}
	addReport(cmd, report.KindAccess)
	for _, sub := range []struct {
		kind           report.Kind
		short, example string
	}{
		{report.KindAccess, "Who used a patient's record", "--patient Patient/123 --patient 'urn:oid:1.2.3|456' --out report.html"},
		{report.KindDisclosures, "To whom a patient's data was disclosed, and why", "--patient Patient/123 --from 2020 --format csv"},
		{report.KindUser, "What a user did", "--user Practitioner/7 --from 2026-03-01 --to 2026-03-07 --zone Europe/London"},
		{report.KindSources, "Each sender's volume, last entry, clock and faults", `--server https://audit.example.org --token "$TOKEN"`},
	} {
		name := string(sub.kind)
		cmd.AddCommand(addReport(&cobra.Command{
			Use: name, Short: sub.short, Example: "  auditkeep report " + name + " " + sub.example, Args: cobra.NoArgs,
		}, sub.kind))
	}
	return cmd
}

// reportCommand makes one kind of report. The flags that are the report's parameters have their names.
type reportCommand struct {
	storeOrServer
	kind report.Kind
	key  node.Key
	out  string
}

func addReport(cmd *cobra.Command, kind report.Kind) *cobra.Command {
	c := &reportCommand{kind: kind}
	flags := cmd.Flags()
	c.addFlags(flags)
	addKeyFlags(flags, &c.key)
	flags.StringVarP(&c.out, "out", "o", "", "write to this `file`, in place of standard output")
	flags.String("format", "", "json, csv or html (default as --out ends, or else json)")
	flags.String("from", "", "first `date` or time of the period")
	flags.String("to", "", "last `date` or time of the period; a date includes its whole day")
	flags.String("zone", "", "time `zone` of the period and the report (default the server's, or UTC on a store)")
	switch kind {
	case report.KindSources:
		flags.String("by", "", "sender, the default, or source: the system that each event names")
	case report.KindUser:
		flags.StringArray("user", nil, "the user's `name`, login, reference or system|value; repeat it for one person's accounts")
	case report.KindAccess:
		flags.Bool("readers", false, "add who read this patient's trail in the repository")
		fallthrough
	default:
		flags.StringArray("patient", nil, "the patient's `name` (with a date of birth if need be), number, reference, system|value or CX string; repeat it for one person's identifiers")
	}
	if kind != report.KindSources {
		flags.Bool("exact", false, "take only the ids as they are given: no other spelling, and none that is linked to them")
		flags.String("limit", strconv.Itoa(report.MaxLimit), "read at most this `number` of events")
		flags.String("cursor", "", "continue a report that was cut, from the `cursor` that it gave")
	}
	cmd.RunE = c.run
	return cmd
}

func (c *reportCommand) query(cmd *cobra.Command) url.Values {
	query := url.Values{}
	for _, name := range c.kind.Parameters() {
		if values, err := cmd.Flags().GetStringArray(name); err == nil {
			query[name] = values
		} else if value := cmd.Flag(name).Value.String(); value != "" && (name != "exact" || value == "true") {
			// A server of an earlier release knows no exact.
			query.Set(name, value)
		}
	}
	if format := report.Format(strings.ToLower(strings.TrimPrefix(filepath.Ext(c.out), "."))); !query.Has("format") && format.MediaType() != "" {
		query.Set("format", string(format))
	}
	return query
}

func (c *reportCommand) run(cmd *cobra.Command, _ []string) error {
	if cmd.HasSubCommands() && !cmd.Flags().Changed("patient") && !onCommandLine(cmd.Flags(), "server") {
		return cmd.Help()
	}
	query := c.query(cmd)
	request, err := report.ParseQuery(c.kind, query, nil)
	if err != nil {
		return err
	}
	remote, err := c.usesServer(cmd.Flags())
	if err != nil {
		return err
	}
	var notices []string
	write := func(w io.Writer) (err error) {
		if remote {
			notices, err = c.fromServer(cmd.Context(), w, query, request.Format)
			return err
		}
		return node.WithRepository(cmd.Context(), c.store.OpenExisting, repository.Config{}, func(repo *repository.Repository) error {
			reading := repo.NewReading(c.kind.Subtype(), node.LocalCaller(), "", cmd.CommandPath()+" "+query.Encode())
			notices, err = c.fromStore(cmd.Context(), w, repo, reading, request)
			return err
		})
	}
	if err := writeOut(cmd, c.out, write); err != nil {
		return err
	}
	return warnOfNotices(cmd.ErrOrStderr(), notices)
}

func (c *reportCommand) fromStore(ctx context.Context, w io.Writer, repo *repository.Repository, reading *repository.Reading, request report.Request) ([]string, error) {
	signer, err := c.signer(ctx, repo)
	if err != nil {
		return nil, err
	}
	made, err := report.New(repo, signer).Make(ctx, c.kind, reading, request)
	if err != nil {
		return nil, err
	}
	var body bytes.Buffer
	if err := report.Write(&body, made, request.Format, report.Links{}); err != nil {
		return nil, err
	}
	if err := reading.Record(ctx); err != nil {
		return nil, err
	}
	_, err = body.WriteTo(w)
	return made.Head().NoticeCodes(), err
}

// signer returns nil if there is no key to read, since making a report must not create the log's key.
func (c *reportCommand) signer(ctx context.Context, repo *repository.Repository) (report.Signer, error) {
	if _, err := notary.ReadKey(c.key.Config(c.store).KeyFile); err != nil {
		if c.key.File == "" && (errors.Is(err, os.ErrNotExist) || errors.Is(err, os.ErrPermission)) {
			return nil, nil
		}
		return nil, fmt.Errorf("the signing key: %w", err)
	}
	signer, err := c.key.Notary(ctx, c.store, repo)
	if notary.Refused(err) {
		return refusingSigner{err}, nil
	}
	return signer, err
}

// refusingSigner lets a report state a refusal that came when the key was opened.
type refusingSigner struct{ why error }

func (r refusingSigner) Checkpoint(context.Context) (notary.Signed, error) {
	return notary.Signed{}, r.why
}

func (c *reportCommand) fromServer(ctx context.Context, w io.Writer, query url.Values, format report.Format) ([]string, error) {
	server, err := c.server.connect()
	if err != nil {
		return nil, err
	}
	response, err := server.Get(ctx, "/api/reports/"+string(c.kind)+"?"+query.Encode())
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	// A sign-in page or another site may answer 200 too.
	mediaType, _, _ := mime.ParseMediaType(response.Header.Get("Content-Type"))
	notices := response.Header.Get(rest.ReportNoticesHeader)
	if notices == "" || !strings.HasPrefix(format.MediaType(), mediaType) {
		return nil, errors.New("the answer is not a report: check --server")
	}
	_, err = io.Copy(w, response.Body)
	return strings.Split(notices, ","), err
}

// warnOfNotices prints a report's notices, since the report itself may go to a file that nobody reads at once.
func warnOfNotices(messages io.Writer, codes []string) error {
	warnings := map[string]string{
		report.NoticeUnknown:    "no event and no person has that name or id: check its spelling",
		report.NoticeAmbiguous:  "what was asked for matches several people's identifiers: read the report's notice",
		report.NoticeIncomplete: "likely matches were left out: read the report's notice",
		report.NoticeMatched:    "the person was matched loosely: the report says how",
		report.NoticeCut:        "the report is cut: narrow the period, or go on with --cursor",
		report.NoticeDamaged:    "damaged entries are left out: run `auditkeep verify`",
		report.NoticePurged:     "entries of this period may have been purged",
		report.NoticeUnsigned:   "the report's checkpoint is not signed",
	}
	for _, code := range codes {
		if warning := warnings[code]; warning != "" {
			fmt.Fprintln(messages, warning)
		}
	}
	if slices.Contains(codes, report.NoticeDamaged) {
		return errCheckFailed
	}
	return nil
}
