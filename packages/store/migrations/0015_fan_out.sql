-- Stores VIDaL messages: the body of each once, and its copies through `enqueue`, whose rows it returns.
--
-- `bodies` is a JSON list; `start` and `size` cut each from `sealed`, and `copies` holds its postings. A resend keeps the
-- serial of the first attempt while any copy of that waits. Before the rows of its copies, each message gets one row whose
-- `place` is null, and whose `outcome` is its serial, or `taken`.
CREATE FUNCTION fan_out(mailboxes text[], bodies json, sealed bytea)
RETURNS TABLE (body_id text, place integer, outcome text, receipts bigint[])
LANGUAGE plpgsql SET enable_seqscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  b record;
  first record;
  number bigint;
BEGIN
  PERFORM open_mailboxes(mailboxes);
  FOR b IN
    SELECT * FROM json_to_recordset(bodies) body (
      id text, source text, message_id text, digest text, start integer, size integer, boxes text[], copies json,
      refusals json
    )
  LOOP
    SELECT digest, serial INTO first FROM shared_body s
    WHERE message_id = b.message_id AND source = b.source AND EXISTS (SELECT FROM message WHERE shared_body = s.id);
    IF FOUND AND first.digest <> b.digest THEN
      RETURN QUERY SELECT b.id, NULL::integer, 'taken', NULL::bigint[];
      CONTINUE;
    END IF;
    number := first.serial;
    IF number IS NULL THEN
      -- The floor rises with a restore.
      UPDATE mailbox SET last_serial = greatest(last_serial, (SELECT sequence_floor FROM site WHERE id = 1)) + 1
      WHERE oid = b.source RETURNING last_serial INTO number;
    END IF;
    INSERT INTO shared_body VALUES (b.id, b.source, b.message_id, b.digest, number, substr(sealed, b.start, b.size));

    -- A sender on the UCRI2 API can hear of those who do not get it by receipts alone.
    RETURN QUERY
    WITH owed AS (
      INSERT INTO outbox (kind, task) SELECT 'receipt', task FROM json_array_elements_text(b.refusals) task RETURNING id
    )
    SELECT b.id, NULL::integer, number::text, ARRAY(SELECT id FROM owed);
    RETURN QUERY SELECT b.id, e.place, e.outcome, e.receipts FROM enqueue(b.boxes, b.copies, sealed) e;
    DELETE FROM shared_body WHERE id = b.id AND NOT EXISTS (SELECT FROM message WHERE shared_body = b.id);
  END LOOP;
END $$;
