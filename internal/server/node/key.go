package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/auditkeep/auditkeep/internal/ledger"

	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

// Key says where the log's signing key is.
type Key struct {
	// File is by default in the store's folder.
	File string
	// LastCheckpoint is the file that keeps the last signed checkpoint. It is by default beside the key.
	LastCheckpoint string
}

// Config returns the configuration of the notary of a store.
func (k Key) Config(store Store) notary.Config {
	return notary.Config{KeyFile: cmp.Or(k.File, filepath.Join(store.Folder, notary.KeyFileName)), CheckpointFile: k.LastCheckpoint, Caller: LocalCaller()}
}

// Notary returns the notary of a repository that was opened on store.
func (k Key) Notary(ctx context.Context, store Store, repo *repository.Repository) (*notary.Notary, error) {
	n, err := notary.Open(ctx, repo, k.Config(store))
	if errors.Is(err, notary.ErrWrongKey) {
		return nil, fmt.Errorf("%w\nName that key's file with --key. To change keys, or if it is lost, see `auditkeep rotate --help`", err)
	}
	return n, err
}

// KeyOf returns the content of a log's key file. A file that is named must hold the log's key.
// Otherwise it looks in dir, and returns nil if the log's key is not there.
func KeyOf(ctx context.Context, log ledger.Store, named, dir string) ([]byte, error) {
	var register notary.Register
	err := log.View(ctx, func(r ledger.Reader) (err error) {
		register, err = notary.ReadRegister(r)
		return err
	})
	if errors.Is(err, notary.ErrDamaged) || err == nil && register.Current() == "" {
		return nil, nil // verification names the damage
	} else if err != nil {
		return nil, err
	}
	path := cmp.Or(named, filepath.Join(dir, notary.KeyFileName))
	key, err := notary.ReadKey(path)
	switch {
	case named == "" && (errors.Is(err, fs.ErrNotExist) || err == nil && key.Public != register.Current()):
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("the signing key: %w", err)
	case key.Public != register.Current():
		return nil, fmt.Errorf("%s: %w", path, notary.ErrWrongKey)
	}
	return os.ReadFile(path)
}

// OriginOf returns the name that the log in a store signs its checkpoints under.
func OriginOf(ctx context.Context, store Store) (origin string, err error) {
	err = WithStore(ctx, store, func(log ledger.Store) error {
		return log.View(ctx, func(r ledger.Reader) error {
			register, err := notary.ReadRegister(r)
			origin = register.Origin
			return err
		})
	})
	return origin, err
}
