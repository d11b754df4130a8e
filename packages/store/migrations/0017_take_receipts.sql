-- Takes receipts that partners have sent. Each ends the message that it is about, if that is still in this partner's
-- buffer and not overdue; so late, repeated and foreign receipts do nothing. It goes on to the sender if the sender asked
-- for it, and waits there for a day. Returns the mailboxes filled, and the outbox ids of receipts now owed.
CREATE OR REPLACE FUNCTION take_receipts(
  buffers text[], senders text[], refs text[], recipients text[], statuses integer[],
  sources text[], message_ids text[], envelopes bytea[], OUT filled text[], OUT receipts bigint[]
) LANGUAGE plpgsql SET enable_seqscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  moment timestamptz;
  sent record;
  body bytea;
  told boolean;
  stored bigint;
BEGIN
  filled := '{}';
  receipts := '{}';
  -- A made-up receipt must not make a mailbox.
  PERFORM open_mailboxes(buffers || ARRAY(
    SELECT sender FROM unnest(senders, refs) r (sender, ref)
    WHERE EXISTS (SELECT FROM message WHERE source = sender AND message_id IN (ref, lower(ref), upper(ref)))
  ));
  moment := clock_timestamp();

  FOR i IN 1 .. cardinality(buffers) LOOP
    SELECT id, ack, mailbox, destination, deadline, shared_body INTO sent
    FROM message WHERE source = senders[i] AND message_id IN (refs[i], lower(refs[i]), upper(refs[i]));
    CONTINUE WHEN NOT FOUND OR sent.mailbox <> buffers[i] OR sent.destination <> recipients[i] OR sent.deadline <= moment;

    -- The partner knows a copy by an id that its sender does not, so for one the site writes a receipt of its own.
    told := sent.shared_body IS NULL;
    IF told AND (sent.ack = 'ALL' OR (sent.ack = 'NACK' AND statuses[i] <> 200)) THEN
      body := envelopes[i];
      INSERT INTO message (mailbox, source, message_id, digest, ack, deadline, envelope)
      SELECT oid, sources[i], message_ids[i], '', 'NONE', moment + interval '24 hours', body
      FROM mailbox WHERE oid = senders[i]
      ON CONFLICT (message_id, source) DO NOTHING RETURNING id INTO stored;
      IF FOUND THEN
        PERFORM owe_copy(stored, 0::smallint, senders[i]);
        UPDATE mailbox SET waiting = waiting + 1, waiting_bytes = waiting_bytes + octet_length(body) WHERE oid = senders[i];
        filled := filled || senders[i];
      ELSE
        -- The partner has used this id for another receipt, so the site writes one of its own.
        told := false;
      END IF;
    END IF;
    receipts := receipts || ARRAY(SELECT end_messages(
      buffers[i], ARRAY[sent.id], moment, CASE statuses[i] WHEN 200 THEN 'committed' ELSE 'refused' END, NULL, told
    ));
  END LOOP;
END $$;
