package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/server/node"
)

func newTokenCommand() *cobra.Command {
	var store node.Store
	cmd := &cobra.Command{
		Use:     "token",
		Short:   "Create, list and revoke bearer tokens",
		Example: "  auditkeep token create --name pacs --role writer",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	addStoreFlags(cmd.PersistentFlags(), &store)
	list := newListCommand("token", "List the tokens, without their secrets", &store, tokenColumns, listTokens)
	cmd.AddCommand(newTokenCreate(&store), list, newTokenRevoke(&store))
	return cmd
}

func newTokenCreate(store *node.Store) *cobra.Command {
	var name, roleName, base string
	var lifetime time.Duration
	var lenient bool
	cmd := &cobra.Command{
		Use:     "create",
		Short:   "Create a token and print it, this once",
		Example: "  auditkeep token create --name ehr --role writer --base https://ehr.example.org/fhir",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			role, err := access.ParseRole(roleName)
			if err != nil {
				return fmt.Errorf("--role: %w", err)
			}
			secret, token, err := access.NewToken(name, role, base, time.Now())
			if err != nil {
				return err
			}
			token.Lenient = lenient
			if lifetime < 0 {
				return errors.New("--expires-in must not be negative")
			} else if lifetime > 0 {
				token.Expires = time.Now().Add(lifetime).UTC()
			}
			return node.WithRepository(cmd.Context(), openOrStart(cmd, *store), repository.Config{}, func(repo *repository.Repository) error {
				if err := repo.AddToken(cmd.Context(), token, node.LocalCaller()); err != nil {
					return err
				}
				_, err := fmt.Fprintln(cmd.OutOrStdout(), secret)
				return err
			})
		},
	}
	cmd.Flags().StringVar(&name, "name", "", "the holder's `name`, stored with all that it sends and reads")
	cmd.Flags().StringVar(&roleName, "role", "writer", "writer, auditor, admin, or directory for a system that feeds the directory")
	cmd.Flags().StringVar(&base, "base", "", "the sender's FHIR base `URL`, which qualifies its relative references")
	cmd.Flags().BoolVar(&lenient, "lenient", false, "mend and accept this sender's events where they break their base resource")
	cmd.Flags().DurationVar(&lifetime, "expires-in", 0, "how long the token is valid, such as 720h (default for ever)")
	_ = cmd.MarkFlagRequired("name") // it exists
	return cmd
}

type listedToken struct {
	ID      string      `json:"id"`
	Name    string      `json:"name"`
	Role    access.Role `json:"role"`
	Base    string      `json:"base,omitzero"`
	Lenient bool        `json:"lenient,omitzero"`
	Created time.Time   `json:"created"`
	Expires time.Time   `json:"expires,omitzero"`
	State   string      `json:"state"`
}

func listTokens(ctx context.Context, repo *repository.Repository) ([]listedToken, error) {
	tokens, err := repo.Tokens(ctx)
	listed := make([]listedToken, len(tokens))
	for i, t := range tokens {
		listed[i] = listedToken{repository.TokenID(t), t.Name, t.Role, t.Base, t.Lenient, t.Created, t.Expires, "valid"}
		if refused, ok := errors.AsType[*access.RefusedError](t.Check(time.Now())); ok {
			listed[i].State = string(refused.Reason)
		}
	}
	return listed, err
}

var tokenColumns = columns[listedToken]{
	headings: []string{"ID", "NAME", "ROLE", "CREATED", "STATE", "BASE", "EVENTS"},
	cells: func(t listedToken) []string {
		events := "strict"
		if t.Lenient {
			events = "lenient"
		}
		return []string{t.ID, t.Name, string(t.Role), t.Created.UTC().Format(time.RFC3339), t.State, cmp.Or(t.Base, "-"), events}
	},
}

func newTokenRevoke(store *node.Store) *cobra.Command {
	var name string
	cmd := &cobra.Command{
		Use:     "revoke [NAME-OR-ID]",
		Short:   "Revoke every token of a name, or one by its id",
		Example: "  auditkeep token revoke --name pacs",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			switch {
			case len(args) == 1 && onCommandLine(cmd.Flags(), "name"):
				return errors.New("give --name or an argument, not both")
			case len(args) == 1:
				name = args[0]
			case name == "":
				return errors.New("say which token to revoke, with --name or by its id from `auditkeep token list`")
			}
			return node.WithRepository(cmd.Context(), store.OpenExisting, repository.Config{}, func(repo *repository.Repository) error {
				revoked, err := repo.RevokeTokens(cmd.Context(), name, node.LocalCaller())
				if err != nil {
					return fmt.Errorf("revoking %q: %w", name, err)
				}
				fmt.Fprintf(cmd.ErrOrStderr(), "tokens revoked: %d\n", revoked)
				return nil
			})
		},
	}
	cmd.Flags().StringVar(&name, "name", "", "the token's `name`")
	return cmd
}
