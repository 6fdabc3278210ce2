package main

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
	"github.com/auditkeep/auditkeep/internal/server/node"
)

func newKeygenCommand() *cobra.Command {
	var store node.Store
	var name string
	cmd := &cobra.Command{
		Use:   "keygen FILE",
		Short: "Make a signing key, and print its public key",
		Long: `Make a signing key in a private file, and print its public key. The name of a
log's first key is the log's origin for good. With --data or --db the key is
named after that log, for ` + "`auditkeep rotate`" + `; the log is not changed.`,
		Example: `  auditkeep keygen /etc/auditkeep/log.key --name audit.example.org/log
  auditkeep serve --key /etc/auditkeep/log.key`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if name == "" && (store.DB != "" || (cmd.Flags().Changed("data") && sqlite.Exists(store.Folder))) {
				if name, err = node.OriginOf(cmd.Context(), store); err != nil {
					return err
				}
			}
			key, err := notary.CreateKey(args[0], name)
			if errors.Is(err, fs.ErrExist) {
				return fmt.Errorf("%s exists, and a key is never overwritten", args[0])
			} else if err != nil {
				return err
			}
			_, err = fmt.Fprintln(cmd.OutOrStdout(), key.Public)
			return err
		},
	}
	cmd.Flags().StringVar(&name, "name", "", "the key's `name`, such as audit.example.org/log (default auditkeep/ and random digits)")
	addStoreFlags(cmd.Flags(), &store)
	return cmd
}
