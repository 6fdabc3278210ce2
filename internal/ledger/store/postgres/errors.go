package postgres

import (
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

// ErrNoLog means that a database holds no log.
var ErrNoLog = errors.New("it holds no log")

var (
	errUnsuitable = errors.New("the database cannot be used")
	errNoHead     = errors.New("the head of the log is missing")
)

// SQLSTATE codes, from appendix A of PostgreSQL's manual.
const (
	codeReadOnly     = "25006"
	codeIdleTooLong  = "25P03"
	codeNotPermitted = "42501"
	codeDiskFull     = "53100"
	codeLockTimeout  = "55P03"
	codeBadData      = "XX001"
	codeBadIndex     = "XX002"
)

// sqlState returns the code of the server's error in err, or "".
func sqlState(err error) string {
	if e, ok := errors.AsType[*pgconn.PgError](err); ok {
		return e.Code
	}
	return ""
}

// classify says what an error of the driver means to the ledger.
func classify(err error) error {
	if err == nil || errors.Is(err, errUnsuitable) || errors.Is(err, errNoHead) || errors.Is(err, proof.ErrNewerFormat) {
		return err
	}
	code := sqlState(err)
	switch {
	case code == codeDiskFull:
		return fmt.Errorf("%w: %w", ledger.ErrFull, err)
	case code == codeBadData || code == codeBadIndex:
		return fmt.Errorf("%w: %w", ledger.ErrCorrupt, err)
	case code == codeNotPermitted:
		return fmt.Errorf("the database role may not do this (docs/guides/postgresql.md lists the roles): %w", err)
	case isTemporary(code):
		return fmt.Errorf("%w: %w", ledger.ErrUnavailable, err)
	}
	return err
}

// isTemporary reports whether waiting, or an operator's work on the server, may end an error.
func isTemporary(code string) bool {
	if len(code) < 2 || code == codeReadOnly || code == codeIdleTooLong {
		return true
	}
	switch code[:2] {
	case "08", "28", "3D", "40", "53", "55", "57", "58": // connection, login, database, rollback, resources, lock, shutdown, I/O
		return true
	}
	return false
}
