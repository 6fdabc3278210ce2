package node

import (
	"context"
	"errors"
	"os"
	"os/user"
	"strconv"

	"github.com/auditkeep/auditkeep/internal/ledger"

	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

// WithRepository runs a command's work straight on a store, whether or not a server has it open too.
func WithRepository(ctx context.Context, open Opener, config repository.Config, work func(*repository.Repository) error) error {
	store, err := open(ctx)
	if err != nil {
		return err
	}
	repo := repository.New(store, config)
	err = work(repo)
	repo.Close()
	return errors.Join(err, store.Close())
}

// LocalCaller names the operating system's user, for the record of what a command did.
func LocalCaller() selfaudit.Caller {
	name := "uid-" + strconv.Itoa(os.Getuid()) // a container may have no name for it
	if current, err := user.Current(); err == nil {
		name = current.Username
	}
	host, _ := os.Hostname() // on failure the record has no address
	return selfaudit.Caller{Name: "local:" + name, Address: host}
}

// WithStore runs work on a store that has a log, without opening the log for appending.
func WithStore(ctx context.Context, store Store, work func(ledger.Store) error) error {
	source, err := store.OpenExisting(ctx)
	if err != nil {
		return err
	}
	return errors.Join(work(source), source.Close())
}
