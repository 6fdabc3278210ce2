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

SELECT extend(1);
