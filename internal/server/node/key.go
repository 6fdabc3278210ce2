package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

// keyFlags say where the log's signing key is.
type keyFlags struct{ file, memo string }

func (f *keyFlags) addFlags(flags *pflag.FlagSet) {
	flags.StringVar(&f.file, "key", "", "`file` of the log's signing key (default "+notary.KeyFileName+" in --data)")
	flags.StringVar(&f.memo, "last-checkpoint", "", "`file` that keeps the last signed checkpoint outside the store (default beside --key)")
}

func (f *keyFlags) config(store *storeFlags) notary.Config {
	return notary.Config{KeyFile: cmp.Or(f.file, filepath.Join(store.data, notary.KeyFileName)), MemoFile: f.memo, Caller: localCaller()}
}

// notary returns the notary of a repository that was opened with these store flags.
func (f *keyFlags) notary(ctx context.Context, store *storeFlags, repo *repository.Repository) (*notary.Notary, error) {
	n, err := notary.Open(ctx, repo, f.config(store))
	if errors.Is(err, notary.ErrWrongKey) {
		return nil, fmt.Errorf("%w\nName that key's file with --key. To change keys, or if it is lost, see `auditkeep rotate --help`", err)
	} else if err != nil {
		return nil, err
	}
	return n, nil
}
