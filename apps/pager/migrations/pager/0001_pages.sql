-- Every IV that has been used. None may come again, even after the clock has been set back.
CREATE TABLE iv (value bytea PRIMARY KEY);

-- An alarm or a command. `sealed` says whom to tell, and holds no text; `told` is the status that they last heard.
CREATE TABLE job (
  id uuid PRIMARY KEY,
  sealed bytea NOT NULL,
  priority smallint NOT NULL,
  accepted_at timestamptz NOT NULL DEFAULT clock_timestamp(),
  deadline timestamptz NOT NULL,
  told text
);

CREATE INDEX job_open ON job (accepted_at) WHERE told IS NULL OR told = 'waiting';

-- One page at one output. `sealed` holds its text, and is null once it has ended.
CREATE TABLE page (
  job uuid REFERENCES job ON DELETE CASCADE,
  place integer,
  output text,
  sealed bytea,
  outcome text,
  PRIMARY KEY (job, place, output)
);

CREATE INDEX page_waiting ON page (output) WHERE outcome IS NULL;
