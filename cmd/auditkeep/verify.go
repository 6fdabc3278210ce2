package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/ledger/verify"
	"github.com/auditkeep/auditkeep/internal/server/node"
	"github.com/auditkeep/auditkeep/proof"
)

type verifyFlags struct {
	storeOrServer
	key                      node.Key
	publicKey                string
	checkpoints, witnessKeys []string
	output                   *choice

	onServer  bool
	witnesses []notary.WitnessKey
}

func newVerifyCommand() *cobra.Command {
	f := &verifyFlags{output: newChoice("text", "json")}
	cmd := &cobra.Command{
		Use:   "verify [FILE]",
		Short: "Check that the log, or a proof from it, is unaltered",
		Long: `Check a store, a server or a file.

A store is computed again from its bytes, index included; a server may be running
on it. With --checkpoint it must also still hold what was signed then.

With --server, the log must extend the checkpoint saved in --checkpoint, and that
file is then advanced. A file that is missing is a first run.

FILE is an evidence file, an answer of /log/proof, or a checkpoint.`,
		Example: `  auditkeep verify --data /var/lib/auditkeep
  auditkeep verify --server https://audit.example.org --public-key "$KEY" --checkpoint last.checkpoint
  auditkeep verify evidence.ndjson --public-key "$KEY"`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if f.onServer, err = f.usesServer(cmd.Flags()); err != nil {
				return err
			}
			if err := f.check(len(args) == 1); err != nil {
				return err
			}
			if len(args) == 0 && !f.onServer {
				return f.verifyStore(cmd)
			}
			return f.verifyProofs(cmd, args)
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.publicKey, "public-key", "", "the log's public `key` as /log/key gives it, or a file of it; needed unless a store is checked")
	flags.StringArrayVar(&f.checkpoints, "checkpoint", nil, "`file` of a saved checkpoint that the log must extend; repeats for a store")
	flags.StringArrayVar(&f.witnessKeys, "witness-key", nil, "public `key` of a witness that must have cosigned; repeats")
	flags.Var(f.output, "output", "text or json")
	f.addFlags(flags)
	addKeyFlags(flags, &f.key)
	return cmd
}

func (f *verifyFlags) check(hasFile bool) error {
	if f.publicKey == "" && (hasFile || f.onServer) {
		return errors.New("--public-key is needed: the key that /log/key gave when you first trusted the log")
	}
	if f.publicKey != "" {
		if text, err := notary.ReadText(f.publicKey); err == nil {
			f.publicKey = strings.TrimPrefix(string(text), "\ufeff")
		}
		f.publicKey = strings.TrimSpace(f.publicKey)
		if _, err := proof.NewKeys(f.publicKey); err != nil {
			return fmt.Errorf("--public-key: %w", err)
		}
	}
	if len(f.checkpoints) > 1 && (hasFile || f.onServer) {
		return errors.New("--checkpoint repeats only when a store is checked")
	}
	for _, text := range f.witnessKeys {
		key, err := notary.ParseWitnessKey(text)
		if err != nil {
			return fmt.Errorf("--witness-key: %w", err)
		}
		f.witnesses = append(f.witnesses, key)
	}
	return nil
}

func (f *verifyFlags) verifyStore(cmd *cobra.Command) error {
	options, err := f.storeOptions()
	if err != nil {
		return err
	}
	store, err := f.store.OpenExisting(cmd.Context())
	if errors.Is(err, ledger.ErrCorrupt) {
		return f.showReport(cmd, verify.Unopened(err))
	} else if err != nil {
		return err
	}
	bar := newProgress("verifying", -1)
	options.Progress = bar.setOf
	report, err := verify.Store(cmd.Context(), store, options)
	bar.finish()
	if err := errors.Join(err, store.Close()); err != nil {
		return err
	}
	return f.showReport(cmd, report)
}

func (f *verifyFlags) showReport(cmd *cobra.Command, report verify.Report) error {
	ok := report.Err() == nil
	return showVerdict(cmd.OutOrStdout(), f.output, ok, struct {
		OK bool `json:"ok"`
		*verify.Report
	}{ok, &report})
}

// showVerdict prints a verdict as text or JSON, and gives errCheckFailed unless it is ok.
func showVerdict(out io.Writer, output *choice, ok bool, verdict interface{ Text() string }) (err error) {
	if output.value == "json" {
		err = printJSON(out, verdict)
	} else {
		_, err = io.WriteString(out, verdict.Text())
	}
	if err == nil && !ok {
		return errCheckFailed
	}
	return err
}

// storeOptions reads the checkpoints before the store is opened, so that none is newer than what is checked.
func (f *verifyFlags) storeOptions() (verify.Options, error) {
	options := verify.Options{PublicKey: f.publicKey, Witnesses: f.witnesses}
	if len(f.witnesses) > 0 && len(f.checkpoints) == 0 {
		return options, errors.New("--witness-key needs a --checkpoint that the witness cosigned")
	}
	for _, path := range f.checkpoints {
		text, err := notary.ReadText(path)
		if err != nil {
			return options, fmt.Errorf("--checkpoint: %w", err)
		}
		options.Saved = append(options.Saved, verify.Saved{Name: path, Note: text})
	}
	path := f.key.Config(f.store).CheckpointPath()
	text, err := notary.ReadText(path)
	if err != nil && f.key.LastCheckpoint != "" {
		return options, fmt.Errorf("--last-checkpoint: %w", err)
	}
	options.Remembered = verify.Saved{Name: path, Note: text}
	return options, nil
}

func (f *verifyFlags) verifyProofs(cmd *cobra.Command, args []string) error {
	audit := verify.Audit{PublicKey: f.publicKey, Witnesses: f.witnesses}
	if len(f.checkpoints) == 1 {
		audit.SavedFile = f.checkpoints[0]
	}
	if f.onServer {
		server, err := f.server.connect()
		if err != nil {
			return err
		}
		audit.Server = &verify.Server{Client: server}
	}
	if len(args) == 1 && args[0] == "-" {
		audit.File = cmd.InOrStdin()
	} else if len(args) == 1 {
		file, err := os.Open(args[0])
		if err != nil {
			return err
		}
		defer file.Close()
		audit.File = file
	}
	verdict, err := audit.Run(cmd.Context())
	if err != nil {
		return err
	}
	return showVerdict(cmd.OutOrStdout(), f.output, verdict.OK, &verdict)
}
