package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/auth/tlsconf"
	"github.com/auditkeep/auditkeep/internal/base/retry"
	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/apiclient"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/people/fhirsource"
	"github.com/auditkeep/auditkeep/internal/server/directoryapi"
	"github.com/auditkeep/auditkeep/internal/server/node"
)

type directoryPull struct {
	place            *storeOrServer
	options          fhirsource.PullOptions
	token, tokenFile string
	tls              tlsconf.Client
	zone             zoneValue
	every            time.Duration
	output           *choice
	// warned are the warnings of the round before, which --every does not repeat.
	warned         []string
	hasLookedInLog bool
}

// pulled is what the command prints as JSON, once for each round.
type pulled struct {
	directoryapi.Imported
	Warnings []string `json:"warnings"`
}

func newDirectoryPull(place *storeOrServer) *cobra.Command {
	c := directoryPull{place: place, output: newChoice("text", "json")}
	cmd := &cobra.Command{
		Use:   "pull URL",
		Short: "Keep the directory current from a FHIR server",
		Long: `Read patients, staff, units and visits from the FHIR server at URL into a store's directory.
Each pull reads what has changed since the last, and goes on where one was stopped.`,
		Example: `  auditkeep directory pull https://ehr.example.org/fhir --fhir-token-file ehr.token
  auditkeep directory pull https://ehr.example.org/fhir --no-base --every 5m`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return errors.New("name one FHIR server, such as https://ehr.example.org/fhir")
			}
			return nil
		},
		RunE: c.run,
	}
	flags := cmd.Flags()
	flags.StringVar(&c.options.Base, "base", "", "the server's FHIR base `URL` as events have it, if that is not the one pulled from")
	flags.BoolVar(&c.options.NoBase, "no-base", false, "give ids no base, for senders whose events have none")
	flags.DurationVar(&c.every, "every", 0, "keep going, with this pause between pulls, such as 5m")
	// Not --token: its variable holds a token of the repository, which must not go to another server.
	flags.StringVar(&c.token, "fhir-token", "", "bearer `token` for the FHIR server; "+variableOf("fhir-token")+" keeps it out of the process list")
	flags.StringVar(&c.tokenFile, "fhir-token-file", "", "`file` of that token, read again for each request")
	flags.StringVar(&c.tls.CAFile, "server-ca", "", "`file` of the CAs to trust for the FHIR server, in place of the system's")
	flags.StringVar(&c.tls.CertFile, "client-cert", "", "`file` of a client certificate for the FHIR server")
	flags.StringVar(&c.tls.KeyFile, "client-key", "", "`file` of the key of --client-cert")
	flags.Var(&c.zone, "zone", "time zone of dates, and of times that have none")
	flags.Var(c.output, "output", "text or json")
	return cmd
}

func (c *directoryPull) prepare(cmd *cobra.Command, address string) error {
	remote, err := c.place.usesServer(cmd.Flags())
	switch {
	case onCommandLine(cmd.Flags(), "token"):
		return errors.New("--token is for a repository: give the FHIR server's as --fhir-token")
	case err != nil:
		return err
	case remote:
		return errors.New("directory pull works on a store, also beside a running server: give --data or --db in place of --server")
	case c.options.NoBase && onCommandLine(cmd.Flags(), "base"):
		return errors.New("give either --base or --no-base, not both")
	case c.token != "" && c.tokenFile != "":
		return errors.New("give either --fhir-token or --fhir-token-file, not both")
	case c.every < 0:
		return errors.New("--every must be a time such as 5m")
	}
	c.options.URL, err = access.ParseBase(address)
	if err != nil || address == "" {
		return fhirsource.ErrBadAddress
	}
	c.options.Base, err = access.ParseBase(c.options.Base)
	if err != nil {
		return fmt.Errorf("--base: %w", err)
	}
	c.options.HTTP, err = apiclient.NewHTTPClient(c.tls)
	if err != nil {
		return fmt.Errorf("TLS for the FHIR server: %w", err)
	}
	c.options.Zone = c.zone.location()
	c.options.Token = c.readToken
	_, err = c.readToken()
	return err
}

func (c *directoryPull) readToken() (string, error) {
	if c.tokenFile == "" {
		return strings.TrimSpace(c.token), nil
	}
	data, err := os.ReadFile(c.tokenFile)
	if err != nil {
		return "", fmt.Errorf("--fhir-token-file: %w", err)
	}
	text, _, err := fhir.ToUTF8(data, "")
	words := strings.Fields(string(text))
	if err != nil || len(words) != 1 {
		return "", errors.New("--fhir-token-file must hold one token and nothing else")
	}
	return words[0], nil
}

func (c *directoryPull) run(cmd *cobra.Command, args []string) error {
	if err := c.prepare(cmd, args[0]); err != nil {
		return err
	}
	ctx := cmd.Context()
	return node.WithRepository(ctx, openOrStart(cmd, c.place.store), repository.Config{}, func(repo *repository.Repository) error {
		for isFirst := true; ; isFirst = false {
			err := c.pull(cmd, repo, isFirst)
			switch {
			case c.every == 0:
				return err
			case ctx.Err() != nil:
				return nil
			case err != nil:
				fmt.Fprintf(cmd.ErrOrStderr(), "error: %s; trying again in %s\n", terminal.Safe(err.Error()), c.every)
			}
			if !retry.Sleep(ctx, c.every) {
				return nil
			}
		}
	})
}

// pull is one round. A later one that changes nothing prints nothing.
func (c *directoryPull) pull(cmd *cobra.Command, repo *repository.Repository, isFirst bool) error {
	im := directory.New(repo).NewImport(cmd.Context(), node.LocalCaller())
	c.options.Repo = repo
	c.options.Import = im
	report, pullErr := fhirsource.Pull(cmd.Context(), c.options)
	imported, err := im.Flush()
	if err != nil {
		return cmp.Or(pullErr, err)
	}
	result := pulled{directoryapi.Imported{Read: imported.Read, Tally: &imported.Tally}, append([]string{}, report.Warnings...)}
	// Looking in the log reads all of its ids, which is too much for every round.
	if pullErr == nil && !c.hasLookedInLog {
		c.hasLookedInLog = true
		matches, err := im.InLog()
		if err != nil {
			return err
		}
		if matches.Sought > 0 {
			result.InLog = &matches
		}
		if matches.WithoutBase > 0 && !c.options.NoBase {
			result.Warnings = append(result.Warnings, "events name some of these people only without a base: if those events are of this server, pull with --no-base")
		}
	}
	result.Warnings = append(result.Warnings, result.Doubts()...)
	unsaid := slices.DeleteFunc(slices.Clone(result.Warnings), func(warning string) bool { return slices.Contains(c.warned, warning) })
	c.warned = result.Warnings
	defer printWarnings(cmd.ErrOrStderr(), unsaid)
	hasChanged := imported.Added+imported.Updated+imported.Removed > 0
	switch {
	case !hasChanged && (!isFirst || pullErr != nil):
	case c.output.value == "json":
		return cmp.Or(pullErr, printJSON(cmd.OutOrStdout(), result))
	default:
		printImported(cmd.OutOrStdout(), result.Imported)
	}
	return pullErr
}
