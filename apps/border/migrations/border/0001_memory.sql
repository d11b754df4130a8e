-- What has been done, so that it is not done again. `key` is blinded, and no value holds a payload.
CREATE TABLE memory (
  key bytea PRIMARY KEY,
  value text NOT NULL,
  seen_at timestamptz NOT NULL DEFAULT now()
);

CREATE INDEX memory_age ON memory (seen_at);
