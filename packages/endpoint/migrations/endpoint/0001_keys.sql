-- The endpoint's keys, sealed under its data key. `oid` keeps another endpoint from taking this schema for its own.
CREATE TABLE own_keys (
  id integer PRIMARY KEY DEFAULT 1 CHECK (id = 1),
  oid text NOT NULL,
  sealed bytea NOT NULL
);

-- Small things that an endpoint keeps, by kind. `key` is blinded, and `sealed` is JSON.
CREATE TABLE own_item (
  kind text,
  key bytea,
  sealed bytea NOT NULL,
  expires_at timestamptz,
  PRIMARY KEY (kind, key)
);
