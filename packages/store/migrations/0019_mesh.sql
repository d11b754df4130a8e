-- A node is one site, or several that mirror each other; it is named by the first of its `subtrees`. It is null
-- outside a mesh. A site is `filled` once it has had a mirror's registry, or has run without a mirror.
ALTER TABLE site ADD node text, ADD subtrees text[] NOT NULL DEFAULT '{}',
                 ADD mirrored boolean NOT NULL DEFAULT false,
                 ADD filled boolean NOT NULL DEFAULT false;
UPDATE site SET filled = true;

-- One replica of the mesh service is at work, until `held_until`. `store` names this database's history: it changes
-- with a restore, which shows in `floor`.
CREATE TABLE mesh_state (
  id integer PRIMARY KEY DEFAULT 1 CHECK (id = 1),
  holder text NOT NULL,
  held_until timestamptz NOT NULL,
  store text,
  floor bigint
) WITH (fillfactor = 50);

-- What each site, this one included, last said of itself, under its signature.
CREATE TABLE mesh_advert (
  oid text PRIMARY KEY,
  advert text NOT NULL
);

-- The other sites. `store` is the one that has been given all that waits for it. Of a mirror's facts, this site has
-- those of `facts_store` up to `facts_seq`.
CREATE TABLE mesh_site (
  oid text PRIMARY KEY,
  node text NOT NULL,
  subtrees text[] NOT NULL,
  is_mirror boolean NOT NULL,
  store text,
  entry text,
  online text[] NOT NULL DEFAULT '{}',
  seen_at timestamptz,
  facts_store text,
  facts_seq bigint NOT NULL DEFAULT 0
) WITH (fillfactor = 50);

-- What another node publishes. The sections `groups` and `follows` are also spread into their tables, under `node`.
CREATE TABLE mesh_listing (
  node text,
  section text,
  digest text NOT NULL,
  content text NOT NULL,
  PRIMARY KEY (node, section)
);

ALTER TABLE recipient_group ADD node text;
ALTER TABLE follow ADD node text;

-- A message for another node waits in the mailbox `mesh:<node>` until it has ended there. `away` is that node, or the
-- one that it came from. `taken_from` is the site that handed it over. `attempt` counts sends of one message after it
-- has ended, and `receipt_id` lets mirrors write the same receipt.
ALTER TABLE message ADD away text, ADD taken_from text, ADD attempt integer NOT NULL DEFAULT 1, ADD receipt_id uuid;

-- A site is owed this message. If it has declined it, it is offered again from `not_before`; `refusal` is its cause, if it gave one.
CREATE TABLE mesh_due (
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  site text COLLATE "C" NOT NULL,
  message bigint NOT NULL,
  priority smallint NOT NULL,
  owed_at timestamptz NOT NULL DEFAULT now(),
  not_before timestamptz,
  refusal text
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 10000, vacuum_truncate = false);

CREATE INDEX mesh_due_order ON mesh_due (site, priority DESC, message);
CREATE INDEX mesh_due_message ON mesh_due (message);

-- A message that has ended somewhere, so that a copy which arrives later is not stored. It holds no body, and is kept
-- until no site can still have that copy.
CREATE TABLE mesh_ending (
  message_id text COLLATE "C",
  source text COLLATE "C",
  digest text COLLATE "C",
  recipient text COLLATE "C",
  attempt integer NOT NULL,
  ending text NOT NULL,
  cause text,
  keep_until timestamptz NOT NULL,
  PRIMARY KEY (message_id, source, digest, recipient)
);

CREATE INDEX mesh_ending_age ON mesh_ending (keep_until);

-- A site is owed word of an ending. `ending` is that row as JSON.
CREATE TABLE mesh_report (
  site text COLLATE "C",
  id bigint GENERATED ALWAYS AS IDENTITY,
  ending text NOT NULL,
  keep_until timestamptz NOT NULL,
  PRIMARY KEY (site, id)
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 10000, vacuum_truncate = false);

CREATE INDEX mesh_report_age ON mesh_report (keep_until);

-- Tells each site that is to hold a message: the mirrors, and for one that is on its way out, its node's sites.
CREATE FUNCTION owe_copy(message_row bigint, its_priority smallint, box text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  INSERT INTO mesh_due (site, message, priority)
  SELECT oid, message_row, its_priority FROM mesh_site
  WHERE (is_mirror AND box NOT LIKE 'partner:%') OR box = 'mesh:' || node;
END $$;

-- Remembers an ending, and tells the mirrors and the sites of the node `away`, but not the one that has just told of it.
CREATE FUNCTION note_ending(e mesh_ending, away text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  INSERT INTO mesh_ending AS known SELECT e.* ON CONFLICT (message_id, source, digest, recipient) DO UPDATE
  SET attempt = e.attempt, ending = e.ending, cause = e.cause, keep_until = greatest(known.keep_until, e.keep_until)
  WHERE known.attempt < e.attempt;
  INSERT INTO mesh_report (site, ending, keep_until)
  SELECT oid, to_json(e)::text, e.keep_until FROM mesh_site
  WHERE (is_mirror OR node = away) AND oid IS DISTINCT FROM current_setting('meldeweg.reporter', true);
END $$;

-- Takes the endings that the site `reporter` tells of. Each ends its message here; if that has yet to come to `mailbox`, it
-- will not be stored. One without a `mailbox` concerns a subtree that is not the reporter's today, and counts only for a
-- message that went to its node `its_node`, or came from there. Returns outbox ids.
CREATE FUNCTION take_endings(endings json, reporter text, its_node text) RETURNS SETOF bigint
LANGUAGE plpgsql SET enable_seqscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  r record;
  waiting record;
  moment timestamptz;
  mailboxes text[] := ARRAY(
    SELECT DISTINCT box FROM json_to_recordset(endings) given (mailbox text, "messageId" text, source text),
    unnest(ARRAY[mailbox, (SELECT m.mailbox FROM message m WHERE message_id = "messageId" AND m.source = given.source)]) box
    WHERE box NOT LIKE 'partner:%'
  );
BEGIN
  PERFORM open_mailboxes(mailboxes), set_config('meldeweg.reporter', reporter, true);
  moment := clock_timestamp();
  FOR r IN
    SELECT * FROM json_to_recordset(endings) given (
      mailbox text, "messageId" text, source text, digest text, recipient text, attempt integer, ending text, cause text,
      "keepSeconds" float8
    )
  LOOP
    SELECT id, mailbox INTO waiting FROM message
    WHERE message_id = r."messageId" AND source = r.source AND digest = r.digest AND coalesce(destination, mailbox) = r.recipient
      AND attempt <= r.attempt AND (r.mailbox IS NOT NULL OR away = its_node);
    IF waiting.mailbox = ANY (mailboxes) THEN
      RETURN QUERY SELECT end_messages(waiting.mailbox, ARRAY[waiting.id], moment, r.ending, r.cause);
    END IF;
    INSERT INTO mesh_ending AS known
    SELECT r."messageId", r.source, r.digest, r.recipient, r.attempt, r.ending, r.cause, moment + r."keepSeconds" * interval '1 second'
    WHERE r.mailbox IS NOT NULL
    ON CONFLICT (message_id, source, digest, recipient) DO UPDATE
    SET attempt = r.attempt, ending = r.ending, cause = r.cause, keep_until = excluded.keep_until WHERE known.attempt < r.attempt;
  END LOOP;
END $$;

-- The site `decliner` has not taken these copies, which are rows of `mesh_due`. It may only be behind its mirrors, so a message
-- ends as refused once all sites of its node have refused it. Those not `in_reach` are waited for only if nobody would be
-- told. Returns outbox ids.
CREATE FUNCTION decline_copies(decliner text, declined json, in_reach text[]) RETURNS SETOF bigint
LANGUAGE plpgsql SET enable_seqscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  its_node text := (SELECT node FROM mesh_site WHERE oid = decliner);
  box text := 'mesh:' || its_node;
  r record;
BEGIN
  PERFORM lock_mailboxes(ARRAY[box]);
  FOR r IN SELECT * FROM json_to_recordset(declined) given (id bigint, cause text, message bigint) LOOP
    UPDATE mesh_due SET refusal = r.cause, not_before = now() + least(greatest((now() - owed_at) / 4, '1 s'), '1 min')
    WHERE id = (SELECT id FROM mesh_due WHERE id = r.id FOR UPDATE SKIP LOCKED) RETURNING message INTO r.message;
    RETURN QUERY SELECT end_messages(box, ARRAY[m.id], clock_timestamp(), 'refused', r.cause) FROM message m
    WHERE m.id = r.message AND m.mailbox = box AND r.cause IS NOT NULL AND NOT EXISTS (
      SELECT FROM mesh_site s WHERE s.node = its_node AND NOT EXISTS (
        SELECT FROM mesh_due d WHERE d.message = m.id AND d.site = s.oid COLLATE "C"
          AND (d.refusal IS NOT NULL OR (m.ack <> 'NONE' AND s.oid <> ALL (in_reach)))
      )
    );
  END LOOP;
END $$;

-- Stores the copies that another site hands over, and the bodies that they share. Returns the rows of `enqueue`.
CREATE FUNCTION take_copies(mailboxes text[], bodies json, postings json, envelopes bytea)
RETURNS TABLE (place integer, outcome text, receipts bigint[])
LANGUAGE plpgsql SET enable_seqscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
BEGIN
  PERFORM open_mailboxes(mailboxes);
  -- A body that is here already is locked, so that the end of its last copy cannot take it from the new ones.
  INSERT INTO shared_body AS known
  SELECT id, source, message_id, digest, serial, substr(envelopes, start, size)
  FROM json_to_recordset(bodies) b (id text, source text, message_id text, digest text, serial bigint, start integer, size integer)
  ORDER BY id ON CONFLICT (id) DO UPDATE SET serial = known.serial;
  RETURN QUERY SELECT e.place, e.outcome, e.receipts FROM enqueue(mailboxes, postings, envelopes) e;
  PERFORM drop_unused_bodies(ARRAY(SELECT body ->> 'id' FROM json_array_elements(bodies) body));
END $$;
