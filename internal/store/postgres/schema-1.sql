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

CREATE TABLE block (
	segment bigint NOT NULL,
	key     bytea NOT NULL,
	data    bytea NOT NULL,
	PRIMARY KEY (segment, key)
) WITH (toast_tuple_target = 8160, vacuum_truncate = off);

-- EXTERNAL: what is compressed already is not compressed again.
-- STATISTICS 0: the planner's samples would keep values past a purge.
ALTER TABLE entry ALTER envelope SET STORAGE EXTERNAL, ALTER envelope SET STATISTICS 0,
	ALTER content SET STORAGE EXTERNAL, ALTER content SET STATISTICS 0;
ALTER TABLE block ALTER key SET STATISTICS 0, ALTER data SET STORAGE EXTERNAL, ALTER data SET STATISTICS 0;
ALTER TABLE record ALTER key SET STATISTICS 0, ALTER value SET STATISTICS 0;
ALTER INDEX record_key ALTER 2 SET STATISTICS 0;
ALTER INDEX record_key ALTER 3 SET STATISTICS 0;

-- make_entries makes a table that can become partition number of entry. Its check spares attaching it a scan.
CREATE FUNCTION make_entries(name text, number bigint) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
	width bigint := (SELECT partition_rows FROM layout);
BEGIN
	EXECUTE format('CREATE TABLE %I (LIKE entry INCLUDING ALL, CHECK (position >= %s AND position < %s))
		WITH (toast_tuple_target = 8160, vacuum_truncate = off)', name, number * width, (number + 1) * width);
	EXECUTE format('ALTER TABLE %I ALTER envelope SET STATISTICS 0, ALTER content SET STATISTICS 0', name);
END $$;

-- attach, unlike CREATE TABLE ... PARTITION OF, waits for no reader.
CREATE FUNCTION attach(parent text, number bigint, width bigint) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
	EXECUTE format('ALTER TABLE %I ATTACH PARTITION %I FOR VALUES FROM (%s) TO (%s)',
		parent, parent || '_' || number, number * width, (number + 1) * width);
END $$;

-- extend makes the partitions for all positions below size.
CREATE FUNCTION extend(size bigint) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = auditkeep, pg_temp AS $$
DECLARE
	width  bigint := (SELECT partition_rows FROM layout);
	number bigint := (SELECT capacity FROM layout) / width;
BEGIN
	WHILE number * width < size LOOP
		IF number % 16 = 0 THEN
			EXECUTE format('CREATE TABLE %I (LIKE leaf INCLUDING ALL)', 'leaf_' || number / 16);
			PERFORM attach('leaf', number / 16, 16 * width);
		END IF;
		PERFORM make_entries('entry_' || number, number);
		PERFORM attach('entry', number, width);
		number := number + 1;
		UPDATE layout SET capacity = number * width;
	END LOOP;
END $$;

-- exclude_readers tries briefly for the lock that every snapshot shares, since new ones queue behind it.
CREATE FUNCTION exclude_readers() RETURNS boolean LANGUAGE plpgsql SET lock_timeout = 200 AS $$
BEGIN
	LOCK TABLE ONLY entry IN ACCESS EXCLUSIVE MODE;
	RETURN true;
EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
	RETURN false;
END $$;

-- erase removes the entries from position low up to high, and no others.
CREATE FUNCTION erase(low bigint, high bigint) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = auditkeep, pg_temp AS $$
DECLARE
	width bigint := (SELECT partition_rows FROM layout);
	name  text;
	found_rows bigint;
BEGIN
	WITH joined AS (
		DELETE FROM erased
		WHERE start BETWEEN coalesce((SELECT max(start) FROM erased WHERE start <= low), low) AND high AND stop >= low
		RETURNING start, stop
	) INSERT INTO erased SELECT least(low, min(start)), greatest(high, max(stop)) FROM joined;

	FOR n IN low / width .. (high - 1) / width LOOP
		name := 'entry_' || n;
		CONTINUE WHEN to_regclass(name) IS NULL;
		IF low <= n * width AND (n + 1) * width <= high THEN
			IF exclude_readers() THEN
				EXECUTE format('DROP TABLE %I', name);
				DELETE FROM unscrubbed WHERE number = n;
				CONTINUE;
			END IF;
		END IF;
		EXECUTE format('DELETE FROM %I WHERE position >= $1 AND position < $2', name) USING low, high;
		GET DIAGNOSTICS found_rows = ROW_COUNT;
		-- A partition that was filled with erased rows has nothing to delete, and may still be ready to drop.
		INSERT INTO unscrubbed SELECT n WHERE found_rows > 0 OR high >= (n + 1) * width ON CONFLICT DO NOTHING;
	END LOOP;
END $$;

-- exclude_all waits for a moment at which no one else writes or reads, and keeps it so.
CREATE FUNCTION exclude_all() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
	FOR attempt IN 1 .. 60 LOOP
		BEGIN
			PERFORM pg_advisory_xact_lock(1095453767, 1);
			IF exclude_readers() THEN RETURN; END IF;
			RAISE lock_not_available; -- which lets go of the write lock
		EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
			PERFORM pg_sleep(least(0.1 * attempt, 1));
		END;
	END LOOP;
	RAISE lock_not_available USING MESSAGE = 'a long reading of the log, such as a dump, is in the way';
END $$;

-- scrub_partition replaces one unscrubbed partition by a copy of its live rows, or drops it if it
-- has none and will get none. Others wait only for the swap. It returns false if there is none left.
CREATE FUNCTION scrub_partition() RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = auditkeep, pg_temp AS $$
DECLARE
	width  bigint := (SELECT partition_rows FROM layout);
	n      bigint;
	copied bigint;
	name   text;
	empty  boolean;
BEGIN
	-- What was erased during the copy would come back with it.
	LOCK TABLE erased IN SHARE ROW EXCLUSIVE MODE;
	n := (SELECT min(number) FROM unscrubbed);
	IF n IS NULL THEN RETURN false; END IF;
	name := 'entry_' || n;
	copied := (SELECT size FROM head ORDER BY commits DESC LIMIT 1);
	PERFORM make_entries('entry_copy', n);
	EXECUTE format('INSERT INTO entry_copy SELECT * FROM %I WHERE position < $1 ORDER BY position', name) USING copied;

	PERFORM exclude_all();
	EXECUTE format('INSERT INTO entry_copy SELECT * FROM %I WHERE position >= $1', name) USING copied;
	EXECUTE format('DROP TABLE %I', name);
	EXECUTE 'SELECT NOT EXISTS (SELECT FROM entry_copy)' INTO empty;
	IF empty AND (n + 1) * width <= copied THEN
		DROP TABLE entry_copy;
	ELSE
		EXECUTE format('ALTER TABLE entry_copy RENAME TO %I', name);
		EXECUTE format('ALTER INDEX entry_copy_pkey RENAME TO %I', name || '_pkey');
		PERFORM attach('entry', n, width);
	END IF;
	DELETE FROM unscrubbed WHERE number = n;
	RETURN true;
END $$;

-- scrub_table gives record or block new files. Everyone waits for that, so it
-- returns false and does nothing if the table is larger than most_bytes.
CREATE FUNCTION scrub_table(name text, most_bytes bigint) RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = auditkeep, pg_temp AS $$
BEGIN
	IF name NOT IN ('record', 'block') OR pg_table_size(name::regclass) > most_bytes THEN
		RETURN false;
	END IF;
	PERFORM exclude_all();
	EXECUTE format('CREATE UNLOGGED TABLE table_copy (LIKE %1$I INCLUDING STORAGE); INSERT INTO table_copy TABLE %1$I', name);
	EXECUTE format('TRUNCATE %1$I; INSERT INTO %1$I TABLE table_copy; DROP TABLE table_copy', name);
	RETURN true;
END $$;

REVOKE ALL ON ALL FUNCTIONS IN SCHEMA auditkeep FROM PUBLIC;
GRANT EXECUTE ON FUNCTION prefix TO PUBLIC;
SELECT extend(1);
