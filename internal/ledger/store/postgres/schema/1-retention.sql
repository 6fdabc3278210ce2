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
	FOR attempt IN 1 .. current_setting('auditkeep.lock_attempts')::integer LOOP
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
