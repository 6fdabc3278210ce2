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

-- make_entries makes a table that can become partition number of entry. Its check spares attaching it a scan.
CREATE FUNCTION make_entries(name text, number bigint) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
	width bigint := (SELECT partition_rows FROM layout);
BEGIN
	EXECUTE format('CREATE TABLE %I (LIKE entry INCLUDING ALL, CHECK (position >= %s AND position < %s))
		WITH (toast_tuple_target = 8160, vacuum_truncate = off)', name, number * width, (number + 1) * width);
	EXECUTE format('ALTER TABLE %I ALTER envelope SET STATISTICS 0, ALTER content SET STATISTICS 0', name);
END $$;

-- make_blocks is make_entries for block.
CREATE FUNCTION make_blocks(name text, number bigint) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
	EXECUTE format('CREATE TABLE %I (LIKE block INCLUDING ALL, CHECK (segment >= %s AND segment < %s))
		WITH (toast_tuple_target = 8160, vacuum_truncate = off)', name, number << 44, (number + 1) << 44);
	EXECUTE format('ALTER TABLE %I ALTER key SET STATISTICS 0, ALTER data SET STATISTICS 0', name);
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

-- change_segment comes before every change to a segment's blocks, and makes their partition if need be.
CREATE FUNCTION change_segment(id bigint) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = auditkeep, pg_temp AS $$
DECLARE
	number bigint := id >> 44;
BEGIN
	IF to_regclass('block_' || number) IS NULL THEN
		PERFORM make_blocks('block_' || number, number);
		PERFORM attach('block', number, 1::bigint << 44);
	END IF;
	INSERT INTO changed_segment SELECT id, max(commits) FROM head
		ON CONFLICT (segment) DO UPDATE SET commits = excluded.commits;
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

-- put_in_place makes a copy the partition number of parent, whose old one has been dropped.
CREATE FUNCTION put_in_place(parent text, number bigint, width bigint) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
	EXECUTE format('ALTER TABLE %I RENAME TO %I', parent || '_copy', parent || '_' || number);
	EXECUTE format('ALTER INDEX %I RENAME TO %I', parent || '_copy_pkey', parent || '_' || number || '_pkey');
	PERFORM attach(parent, number, width);
END $$;

-- scrub_entries replaces one unscrubbed partition by a copy of its live rows, or drops it if it
-- has none and will get none. Others wait only for the swap. It returns false if there is none left.
CREATE FUNCTION scrub_entries() RETURNS boolean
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
		PERFORM put_in_place('entry', n, width);
	END IF;
	DELETE FROM unscrubbed WHERE number = n;
	RETURN true;
END $$;

-- scrub_blocks does the same for the first changed partition of block after a number.
-- It returns that partition's number, or null if there is none.
CREATE FUNCTION scrub_blocks(after bigint) RETURNS bigint
LANGUAGE plpgsql SECURITY DEFINER SET search_path = auditkeep, pg_temp AS $$
DECLARE
	n      bigint;
	copied bigint;
	id     bigint;
	empty  boolean;
BEGIN
	LOCK TABLE erased IN SHARE ROW EXCLUSIVE MODE; -- one scrub at a time
	n := (SELECT min(segment) >> 44 FROM changed_segment WHERE segment >= (after + 1) << 44);
	IF n IS NULL THEN RETURN NULL; END IF;
	copied := (SELECT max(commits) FROM head);
	PERFORM make_blocks('block_copy', n);
	EXECUTE format('INSERT INTO block_copy SELECT * FROM %I ORDER BY segment, key', 'block_' || n);

	PERFORM exclude_all();
	DELETE FROM changed_segment WHERE segment >> 44 = n AND commits < copied;
	-- What changed during the copy leaves deleted rows in it, and so stays listed.
	FOR id IN SELECT segment FROM changed_segment WHERE segment >> 44 = n LOOP
		EXECUTE 'DELETE FROM block_copy WHERE segment = $1' USING id;
		EXECUTE 'INSERT INTO block_copy SELECT * FROM block WHERE segment = $1' USING id;
	END LOOP;
	EXECUTE format('DROP TABLE %I', 'block_' || n);
	EXECUTE 'SELECT NOT EXISTS (SELECT FROM block_copy)' INTO empty;
	IF empty THEN
		DROP TABLE block_copy;
		DELETE FROM changed_segment WHERE segment >> 44 = n;
	ELSE
		PERFORM put_in_place('block', n, 1::bigint << 44);
	END IF;
	RETURN n;
END $$;

-- scrub_records gives record new files. Everyone waits for that, so it
-- returns false and does nothing if the live rows hold more than most_bytes.
CREATE FUNCTION scrub_records(most_bytes bigint) RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = auditkeep, pg_temp AS $$
BEGIN
	IF (SELECT sum(length(key) + length(value)) FROM record) > most_bytes THEN
		RETURN false;
	END IF;
	PERFORM exclude_all();
	EXECUTE 'CREATE UNLOGGED TABLE record_copy AS TABLE record';
	EXECUTE 'TRUNCATE record; INSERT INTO record TABLE record_copy; DROP TABLE record_copy';
	RETURN true;
END $$;

REVOKE ALL ON ALL FUNCTIONS IN SCHEMA auditkeep FROM PUBLIC;
GRANT EXECUTE ON FUNCTION prefix TO PUBLIC;
SELECT extend(1);
