package sqlite

import (
	"errors"
	"fmt"

	"github.com/auditkeep/auditkeep/proof"
)

// applicationID is "AKLG". It tells our databases from any other.
const applicationID = 0x414b4c47

// migrations[n] takes the schema from version n to n+1. Released ones never change.
var migrations = []string{`
CREATE TABLE head (
	only     INTEGER PRIMARY KEY CHECK (only = 1),
	size     INTEGER NOT NULL,
	frontier BLOB,
	keyed    INTEGER NOT NULL,
	epoch    INTEGER NOT NULL
) STRICT;
INSERT INTO head VALUES (1, 0, NULL, 0, 0);

CREATE TABLE entry (
	position INTEGER PRIMARY KEY,
	hash     BLOB NOT NULL,
	envelope BLOB NOT NULL,
	content  BLOB NOT NULL
) STRICT;

-- Erased rows move here, so that their pages in entry are freed whole.
CREATE TABLE erased (
	position INTEGER PRIMARY KEY,
	hash     BLOB NOT NULL
) STRICT;

CREATE TABLE node (
	level  INTEGER NOT NULL,
	number INTEGER NOT NULL,
	hash   BLOB NOT NULL,
	PRIMARY KEY (level, number)
) STRICT, WITHOUT ROWID;

CREATE TABLE record (
	bucket TEXT NOT NULL,
	key    TEXT NOT NULL,
	value  BLOB NOT NULL,
	PRIMARY KEY (bucket, key)
) STRICT;

CREATE TABLE block (
	segment INTEGER NOT NULL,
	key     BLOB NOT NULL,
	data    BLOB NOT NULL,
	PRIMARY KEY (segment, key)
) STRICT;
`}

// schemaVersion returns the database's version, and refuses one that is not ours to open.
func (c *conn) schemaVersion() (int, error) {
	var version, application, tables int64
	err := c.query(func(v values) {
		version = v.number(0)
		application = v.number(1)
		tables = v.number(2)
	}, `SELECT user_version, application_id, (SELECT count(*) FROM sqlite_schema) FROM pragma_user_version, pragma_application_id`)
	switch {
	case err != nil:
		return 0, err
	case version < 0 || application != applicationID && (tables > 0 || version != 0):
		return 0, errors.New("it is a database of some other program")
	case version > int64(len(migrations)):
		return 0, fmt.Errorf("its schema has version %d and this release knows %d: it was %w", version, len(migrations), proof.ErrNewerFormat)
	}
	return int(version), nil
}

// migrate runs in a write transaction, so processes that start together do not collide.
func (c *conn) migrate() error {
	version, err := c.schemaVersion()
	if err != nil {
		return err
	}
	for _, script := range migrations[version:] {
		if err := c.exec(script); err != nil {
			return err
		}
	}
	return c.exec(fmt.Sprintf("PRAGMA application_id = %d; PRAGMA user_version = %d", applicationID, len(migrations)))
}
