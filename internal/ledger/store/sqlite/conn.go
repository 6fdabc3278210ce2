package sqlite

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"

	"modernc.org/sqlite"
	lib "modernc.org/sqlite/lib"

	"github.com/auditkeep/auditkeep/internal/ledger"
)

// conn is one connection with its prepared statements. It uses the driver
// without database/sql, which would copy every value a second time.
type conn struct {
	driver     driver.Conn
	statements map[string]statement
	args       []driver.NamedValue
}

type statement interface {
	driver.Stmt
	driver.StmtExecContext
	driver.StmtQueryContext
}

func connect(dsn string) (*conn, error) {
	c, err := (&sqlite.Driver{}).Open(dsn)
	if err != nil {
		return nil, classify(err)
	}
	return &conn{driver: c, statements: map[string]statement{}}, nil
}

func (c *conn) close() error {
	for _, s := range c.statements {
		_ = s.Close() // closing the connection reports what matters
	}
	return c.driver.Close()
}

func (c *conn) prepare(query string, args []driver.Value) (statement, error) {
	c.args = c.args[:0]
	for i, arg := range args {
		c.args = append(c.args, driver.NamedValue{Ordinal: i + 1, Value: arg})
	}
	if s := c.statements[query]; s != nil {
		return s, nil
	}
	prepared, err := c.driver.Prepare(query)
	if err != nil {
		return nil, classify(err)
	}
	c.statements[query] = prepared.(statement)
	return c.statements[query], nil
}

// Statements get no context: the driver would start a goroutine for each, and all of ours are short.
func (c *conn) exec(query string, args ...driver.Value) error {
	s, err := c.prepare(query, args)
	if err != nil {
		return err
	}
	_, err = s.ExecContext(context.Background(), c.args)
	return classify(err)
}

// values is one row of a result. It is overwritten by the next.
type values []driver.Value

func (v values) number(i int) int64 {
	n, _ := v[i].(int64)
	return n
}

func (v values) text(i int) string {
	s, _ := v[i].(string)
	return s
}

func (v values) blob(i int) []byte {
	b, _ := v[i].([]byte)
	return b
}

func (c *conn) query(each func(values), query string, args ...driver.Value) error {
	s, err := c.prepare(query, args)
	if err != nil {
		return err
	}
	rows, err := s.QueryContext(context.Background(), c.args)
	if err != nil {
		return classify(err)
	}
	defer rows.Close()
	row := make(values, len(rows.Columns()))
	for {
		if err := rows.Next(row); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return classify(err)
		}
		each(row)
	}
}

// resultCode returns the primary SQLite result code in err, or 0.
func resultCode(err error) int {
	if e, ok := errors.AsType[*sqlite.Error](err); ok {
		return e.Code() & 0xff
	}
	return 0
}

func classify(err error) error {
	if err == nil {
		return nil
	}
	switch resultCode(err) {
	case lib.SQLITE_CORRUPT, lib.SQLITE_NOTADB:
		return fmt.Errorf("%w: %w", ledger.ErrCorrupt, err)
	case lib.SQLITE_FULL:
		return fmt.Errorf("%w: %w", ledger.ErrFull, err)
	case lib.SQLITE_BUSY, lib.SQLITE_LOCKED, lib.SQLITE_IOERR, lib.SQLITE_CANTOPEN, lib.SQLITE_NOMEM, lib.SQLITE_READONLY:
		return fmt.Errorf("%w: %w", ledger.ErrUnavailable, err)
	}
	return err
}
