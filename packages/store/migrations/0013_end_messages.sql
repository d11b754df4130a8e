-- Deletes those of the shared bodies that no copy needs, and returns them.
CREATE FUNCTION drop_unused_bodies(ids text[]) RETURNS SETOF text
LANGUAGE plpgsql SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off AS $$
DECLARE
  candidate text;
BEGIN
  FOR candidate IN SELECT DISTINCT unnest(ids) ORDER BY 1 LOOP
    -- Locked before the last look, for another site may be handing over further copies.
    PERFORM FROM shared_body WHERE id = candidate AND NOT EXISTS (SELECT FROM message WHERE shared_body = candidate) FOR UPDATE;
    CONTINUE WHEN NOT FOUND;
    DELETE FROM shared_body WHERE id = candidate AND NOT EXISTS (SELECT FROM message WHERE shared_body = candidate);
    IF FOUND THEN
      RETURN NEXT candidate;
    END IF;
  END LOOP;
END $$;

-- The one way in which a message ends: its row goes, its trail stays, and a receipt becomes owed if its sender asked for
-- one and has not been `told`. `ending` is committed, expired, refused (with the partner's `cause`) or forwarded.
-- Returns the outbox ids. The caller holds the mailbox's lock.
--
-- A message past its deadline counts as expired even when a commit removes it. Later answers left it out, so the commit
-- does not prove that it was seen.
--
-- A partner hears of each commit and kill, also under NACK, since it needs that to stop its timer. It never hears of an expiry,
-- which is for the sender's own UCRM to report.
CREATE OR REPLACE FUNCTION end_messages(
  box text, ids bigint[], moment timestamptz, ending text, cause text DEFAULT NULL, told boolean DEFAULT false
) RETURNS SETOF bigint LANGUAGE plpgsql AS $$
DECLARE
  owed bigint[];
  bodies text[];
  outcomes text[];
BEGIN
  IF EXISTS (SELECT FROM site WHERE id = 1 AND node IS NOT NULL) AND box NOT LIKE 'partner:%' THEN
    DELETE FROM mesh_due WHERE message = ANY (ids);
    -- Each site sees an expiry for itself.
    PERFORM note_ending(
      (message_id, source, digest, coalesce(destination, box), attempt, ending, cause, deadline + interval '10 minutes')::mesh_ending,
      away
    ) FROM message WHERE id = ANY (ids) AND is_ahead(deadline, moment)
      AND (away IS NOT NULL OR EXISTS (SELECT FROM mesh_site WHERE is_mirror));
  END IF;

  WITH ended AS (
    DELETE FROM message WHERE id = ANY (ids)
    RETURNING id, source, destination, origin, ack, sequence, trace, accepted_at, passed_at, shared_body, receipt_id, records,
              -- A copy is known to its sender by the id of the whole message.
              CASE WHEN shared_body IS NULL THEN message_id
                   ELSE (SELECT s.message_id FROM shared_body s WHERE s.id = message.shared_body) END AS message_id,
              octet_length(envelope) + shared_size AS size,
              CASE WHEN deadline <= moment AND ending <> 'forwarded' THEN 'expired' ELSE ending END AS how
  ), remembered AS (
    -- Of a cause only its code, for its words can quote the body.
    INSERT INTO trail (id, message_id, source, mailbox, destination, origin, ack, sequence, size, accepted_at, passed_at,
                       ended_at, ending, error_code)
    SELECT id, message_id, source, box, destination, origin, ack, sequence, size, accepted_at, passed_at,
           moment, how, substring(cause FROM '^\{"code":(\d{1,9}),')
    FROM ended
  ), shared AS (
    UPDATE buffer_share s SET waiting = waiting - gone.count, waiting_bytes = waiting_bytes - gone.size
    FROM (SELECT destination, count(*), sum(size) AS size FROM ended WHERE destination IS NOT NULL GROUP BY destination) gone
    WHERE s.mailbox = box AND s.destination = gone.destination
  ), counted AS (
    UPDATE mailbox SET
      waiting = waiting - (SELECT count(*) FROM ended),
      waiting_bytes = waiting_bytes - (SELECT coalesce(sum(size), 0) FROM ended),
      committed_at = CASE WHEN ending = 'committed' THEN moment ELSE committed_at END
    WHERE oid = box
  ), receipts AS (
    INSERT INTO outbox (kind, task)
    SELECT 'receipt', json_strip_nulls(json_build_object(
      'sender', source, 'partner', origin, 'refMessageId', message_id, 'destination', coalesce(destination, box),
      'statusCode', CASE how WHEN 'committed' THEN 200 WHEN 'refused' THEN 502 ELSE 504 END,
      'cause', CASE WHEN how = 'refused' THEN cause END, 'trace', trace,
      'messageId', CASE WHEN origin IS NULL THEN receipt_id END
    ))::text
    FROM ended
    WHERE ack <> 'NONE' AND how <> 'forwarded' AND NOT told
      AND CASE WHEN origin IS NULL THEN ack = 'ALL' OR how <> 'committed' ELSE how <> 'expired' END
    ORDER BY ended.id
    RETURNING outbox.id
  )
  SELECT ARRAY(SELECT id FROM receipts), ARRAY(SELECT shared_body FROM ended WHERE shared_body IS NOT NULL), ARRAY(
    SELECT json_build_object(
      'archive', split_part(entry, ' ', 1), 'record', split_part(entry, ' ', 2), 'destination', coalesce(destination, box),
      'outcome', how, 'endedAt', moment
    )::text FROM ended, unnest(records) entry WHERE records IS NOT NULL
  ) INTO owed, bodies, outcomes;

  -- They are due at once, for no stream tells of them.
  IF cardinality(outcomes) > 0 THEN
    INSERT INTO outbox (kind, task, due_at) SELECT 'outcome', unnest(outcomes), moment;
  END IF;

  IF cardinality(bodies) > 0 THEN
    INSERT INTO released_body (body) SELECT unnest(bodies) EXCEPT SELECT drop_unused_bodies(bodies);
  END IF;
  RETURN QUERY SELECT unnest(owed);
END $$;

-- Ends the numbered messages of each mailbox up to the number beside it, and counts them for the account.
CREATE OR REPLACE FUNCTION commit_messages(mailboxes text[], sequences bigint[], accounts text[]) RETURNS SETOF bigint
LANGUAGE plpgsql SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off
SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  ids bigint[];
  bytes bigint;
  own_floor bigint := (SELECT sequence_floor FROM site WHERE id = 1 AND mirrored);
BEGIN
  PERFORM lock_mailboxes(mailboxes);
  FOR i IN 1 .. cardinality(mailboxes) LOOP
    -- A number that a mirror has given out says nothing of what has been seen here.
    IF own_floor IS NOT NULL THEN
      CONTINUE WHEN NOT EXISTS (SELECT FROM mailbox WHERE oid = mailboxes[i] AND sequences[i] BETWEEN own_floor AND last_sequence)
        AND NOT EXISTS (SELECT FROM message WHERE mailbox = mailboxes[i] AND sequence = sequences[i]);
    END IF;
    SELECT array_agg(id), sum(octet_length(envelope) + shared_size) INTO ids, bytes
    FROM message WHERE mailbox = mailboxes[i] AND sequence <= sequences[i];
    IF ids IS NOT NULL THEN
      RETURN QUERY SELECT end_messages(mailboxes[i], ids, clock_timestamp(), 'committed');
      INSERT INTO usage_entry (account, received, received_bytes) VALUES (accounts[i], cardinality(ids), bytes);
    END IF;
  END LOOP;
END $$;

-- Ends one message of a mailbox, which has one of these ids there, whether or not it has been handed out.
CREATE FUNCTION end_one(box text, sender text, ids text[], cause text, account text) RETURNS SETOF bigint
LANGUAGE plpgsql SET enable_seqscan = off SET jit = off AS $$
DECLARE
  its record;
BEGIN
  PERFORM lock_mailboxes(ARRAY[box]);
  SELECT id, octet_length(envelope) + shared_size AS size INTO its
  FROM unnest(ids) wanted, LATERAL (SELECT * FROM message WHERE message_id = wanted AND source = sender OFFSET 0) m
  WHERE mailbox = box;
  IF FOUND THEN
    RETURN QUERY SELECT end_messages(box, ARRAY[its.id], clock_timestamp(), CASE WHEN cause IS NULL THEN 'committed' ELSE 'refused' END, cause);
    INSERT INTO usage_entry (account, received, received_bytes) VALUES (account, 1, its.size);
  END IF;
END $$;
