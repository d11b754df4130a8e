-- JSON text: what only the Lageplattform knows of a participant, and how else an account proves itself.
ALTER TABLE participant ADD terms text;
ALTER TABLE account ADD terms text;

-- The OID that an entry of the audit log concerns, by which a tenant sees it.
ALTER TABLE audit ADD about text;

-- Tenants, roles, tags, onboardings and kills: part of the registry, and so cached in each process. `terms` is JSON text.
CREATE TABLE rule (
  kind text,
  key text,
  terms text NOT NULL,
  PRIMARY KEY (kind, key)
);

-- What endpoints change for themselves is not cached: it is read when a message needs it, and so counts at once.
CREATE TABLE recipient_group (
  oid text COLLATE "C" PRIMARY KEY,
  name text NOT NULL,
  purpose text,
  owner text,
  open boolean NOT NULL,
  expires_at timestamptz(3)
);

CREATE INDEX recipient_group_owner ON recipient_group (owner);
CREATE INDEX recipient_group_expiry ON recipient_group (expires_at) WHERE expires_at IS NOT NULL;

CREATE TABLE group_member (
  group_oid text COLLATE "C" REFERENCES recipient_group ON DELETE CASCADE,
  oid text COLLATE "C",
  may_read boolean NOT NULL,
  may_write boolean NOT NULL,
  invited boolean NOT NULL,
  PRIMARY KEY (group_oid, oid)
);

CREATE INDEX group_member_oid ON group_member (oid);

CREATE TABLE alias (
  owner text,
  name text,
  address text NOT NULL,
  PRIMARY KEY (owner, name)
);

CREATE TABLE follow (
  tag text,
  oid text,
  PRIMARY KEY (tag, oid)
);

CREATE INDEX follow_oid ON follow (oid);

CREATE TABLE instance (
  oid text,
  name text,
  ready boolean NOT NULL,
  note text,
  registered_at timestamptz NOT NULL DEFAULT now(),
  seen_at timestamptz NOT NULL DEFAULT now(),
  PRIMARY KEY (oid, name)
) WITH (fillfactor = 50);

-- `last_serial` counts what the mailbox's owner has sent on the VIDaL API. `closed_by` is the killed endpoint that owns it.
-- An endpoint's copies of what it has sent are in the mailbox `sent:<its OID>`.
ALTER TABLE mailbox ADD last_serial bigint NOT NULL DEFAULT 0, ADD closed_by text;

CREATE INDEX mailbox_closed ON mailbox (closed_by) WHERE closed_by IS NOT NULL;

-- A VIDaL message, stored once and encrypted. Each recipient has a row in `message`, whose `envelope` holds only what
-- differs for that recipient, and whose `message_id` is one of its own.
CREATE TABLE shared_body (
  id text COLLATE "C" PRIMARY KEY,
  source text COLLATE "C" NOT NULL,
  message_id text COLLATE "C" NOT NULL,
  digest text NOT NULL,
  serial bigint NOT NULL,
  sealed bytea NOT NULL
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 10000, vacuum_truncate = false);

CREATE INDEX shared_body_message ON shared_body (message_id);

-- `shared_size` is that of the shared body, which counts in full for each mailbox.
ALTER TABLE message ADD shared_body text COLLATE "C", ADD shared_size integer NOT NULL DEFAULT 0;

CREATE INDEX message_shared_body ON message (shared_body) WHERE shared_body IS NOT NULL;

-- A body goes with its last copy. A count of copies would make a thousand recipients wait for one row; without one, two
-- that end the last copies at once each see the other's. So each leaves a note here, which the housekeeping follows up.
CREATE TABLE released_body (
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  body text COLLATE "C" NOT NULL
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 10000, vacuum_truncate = false);

-- For each archive that has a record of a message: its OID, a space, and the record's id. It is owed the outcome.
ALTER TABLE message ADD records text[];
