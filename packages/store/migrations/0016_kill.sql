-- Runs in the transaction that records a kill. From its commit on, nothing is handed out of the endpoint's mailboxes,
-- whatever a replica's cache says. `below` includes its sub-addresses: what lies below it and is no other participant's.
CREATE FUNCTION kill_endpoint(killed text, below boolean) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  boxes text[] := ARRAY[killed, 'sent:' || killed] || ARRAY(
    SELECT b.oid FROM mailbox b
    WHERE below AND b.oid > killed || '.' AND b.oid < killed || '/' AND NOT EXISTS (
      SELECT FROM participant p
      WHERE starts_with(p.oid, killed || '.') AND (b.oid = p.oid OR starts_with(b.oid, p.oid || '.'))
    )
  );
BEGIN
  PERFORM open_mailboxes(boxes);
  UPDATE mailbox SET closed_by = killed WHERE oid = ANY (boxes);
  -- Another node's group is changed there, when that node hears of the kill.
  DELETE FROM group_member m USING recipient_group g WHERE m.oid = killed AND g.oid = group_oid AND g.node IS NULL;
  DELETE FROM alias WHERE owner = killed;
  DELETE FROM follow WHERE oid = killed;
  DELETE FROM instance WHERE oid = killed;
  UPDATE presence SET polled_at = now() - interval '1 hour' WHERE oid = killed;
END $$;

-- Ends up to `most` messages of one closed mailbox, as refused for `cause`.
CREATE FUNCTION end_closed(most integer, cause text, OUT ended integer, OUT receipts bigint[])
LANGUAGE plpgsql SET enable_seqscan = off SET jit = off AS $$
DECLARE
  box text := (SELECT oid FROM mailbox WHERE closed_by IS NOT NULL AND waiting > 0 LIMIT 1);
  ids bigint[];
BEGIN
  ended := 0;
  receipts := '{}';
  IF box IS NULL THEN
    RETURN;
  END IF;
  PERFORM lock_mailboxes(ARRAY[box]);
  ids := ARRAY(
    SELECT id FROM message WHERE mailbox = box AND EXISTS (SELECT FROM mailbox WHERE oid = box AND closed_by IS NOT NULL)
    LIMIT most
  );
  ended := cardinality(ids);
  receipts := ARRAY(SELECT end_messages(box, ids, clock_timestamp(), 'refused', cause));
END $$;
