package main

import (
	"errors"

	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/server/node"
)

// storeOrServer names a log by its store or by its server.
type storeOrServer struct {
	store  node.Store
	server serverFlags
}

func (f *storeOrServer) addFlags(flags *pflag.FlagSet) {
	addStoreFlags(flags, &f.store)
	f.server.addFlags(flags)
}

// usesServer reports whether the server is meant. What the command line names wins over the environment and the file.
func (f *storeOrServer) usesServer(flags *pflag.FlagSet) (bool, error) {
	namesStore := onCommandLine(flags, "data") || onCommandLine(flags, "db")
	switch {
	case namesStore && onCommandLine(flags, "server"):
		return false, errors.New("name either a store (--data or --db) or a --server, not both")
	case !f.server.given() && onCommandLine(flags, "token"):
		return false, errors.New("--token needs --server")
	}
	return f.server.given() && !namesStore, nil
}
