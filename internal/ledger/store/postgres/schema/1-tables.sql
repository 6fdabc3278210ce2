-- An administrator may have made the schema, for an owner who may not make one.
DO $$ BEGIN
	IF to_regnamespace('auditkeep') IS NULL THEN CREATE SCHEMA auditkeep; END IF;
END $$;

-- capacity is the first position that has no partition yet.
CREATE TABLE layout (
	version        integer PRIMARY KEY,
	partition_rows bigint NOT NULL,
	capacity       bigint NOT NULL
);
INSERT INTO layout VALUES (0, current_setting('auditkeep.partition_rows')::bigint, 0);

-- One row. Its key rises with each commit, so that the index leads straight to the
-- newest version even while a long snapshot, such as a dump's, keeps all the older ones.
-- lineage names the copy of the database that took the last commit.
CREATE TABLE head (
	commits  bigint PRIMARY KEY,
	size     bigint NOT NULL,
	keyed    bigint NOT NULL,
	epoch    bigint NOT NULL,
	frontier bytea NOT NULL,
	lineage  text NOT NULL
) WITH (vacuum_truncate = off);
INSERT INTO head VALUES (0, 0, 0, 0, '', '');

-- Hashes stay for ever, and so are kept apart from what retention removes.
CREATE TABLE leaf (
	position bigint PRIMARY KEY,
	hash     bytea NOT NULL
) PARTITION BY RANGE (position);

CREATE TABLE entry (
	position bigint PRIMARY KEY,
	envelope bytea NOT NULL,
	content  bytea NOT NULL
) PARTITION BY RANGE (position);

-- Ranges from start up to stop, which neither overlap nor touch. They tell an erased entry from a lost one.
CREATE TABLE erased (
	start bigint PRIMARY KEY,
	stop  bigint NOT NULL
);

-- The partitions of entry in whose files deleted rows may linger.
CREATE TABLE unscrubbed (number bigint PRIMARY KEY);

CREATE TABLE node (
	number bigint NOT NULL,
	level  integer NOT NULL,
	hash   bytea NOT NULL,
	PRIMARY KEY (level, number)
);

-- Keys are bytea, whose order depends on no collation or encoding.
CREATE TABLE record (
	bucket bytea NOT NULL,
	key    bytea NOT NULL,
	value  bytea NOT NULL
) WITH (vacuum_truncate = off);

-- An index entry holds under 3 KB, and a key may be longer.
CREATE FUNCTION prefix(key bytea) RETURNS bytea LANGUAGE sql IMMUTABLE RETURN substr(key, 1, 512);
CREATE UNIQUE INDEX record_key ON record (bucket, prefix(key), sha256(key));

-- Segments' ids rise with their positions. A partition, 2^44 ids wide, indexes 2^25 entries.
CREATE TABLE block (
	segment bigint NOT NULL,
	key     bytea NOT NULL,
	data    bytea NOT NULL,
	PRIMARY KEY (segment, key)
) PARTITION BY RANGE (segment);

-- The segments that changed since their partition was last scrubbed, and head.commits at their last change.
CREATE TABLE changed_segment (
	segment bigint PRIMARY KEY,
	commits bigint NOT NULL
);

-- EXTERNAL: what is compressed already is not compressed again.
-- STATISTICS 0: the planner's samples would keep values past a purge.
ALTER TABLE entry ALTER envelope SET STORAGE EXTERNAL, ALTER envelope SET STATISTICS 0,
	ALTER content SET STORAGE EXTERNAL, ALTER content SET STATISTICS 0;
ALTER TABLE block ALTER key SET STATISTICS 0, ALTER data SET STORAGE EXTERNAL, ALTER data SET STATISTICS 0;
ALTER TABLE record ALTER key SET STATISTICS 0, ALTER value SET STATISTICS 0;
ALTER INDEX record_key ALTER 2 SET STATISTICS 0;
ALTER INDEX record_key ALTER 3 SET STATISTICS 0;
