-- The chain. A link stays for good; its `hash` follows from the one before and the three columns in front of it.
CREATE TABLE link (
  seq bigint PRIMARY KEY,
  keep_until timestamptz(3) NOT NULL,
  content_hash bytea NOT NULL,
  hash bytea NOT NULL
);

-- What a link stands for, until its time is up. `content` is sealed. The other columns follow from it: `identity` tells
-- a repeat, and `terms` are what it is found by, both blinded.
CREATE TABLE entry (
  seq bigint PRIMARY KEY,
  identity bytea NOT NULL UNIQUE,
  at timestamptz(3) NOT NULL,
  keep_until timestamptz(3) NOT NULL,
  terms bigint[] NOT NULL,
  content bytea NOT NULL
);

CREATE INDEX entry_terms ON entry USING gin (terms);
CREATE INDEX entry_at ON entry (at);
CREATE INDEX entry_expiry ON entry (keep_until);

-- The newest is always that of the last link.
CREATE TABLE checkpoint (
  seq bigint PRIMARY KEY,
  jws text NOT NULL
);
