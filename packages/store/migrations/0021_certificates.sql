-- The certificates that the site's processes use. Each process confirms its own every minute.
CREATE TABLE certificate (
  use text,
  subject text,
  expires_at timestamptz(3),
  seen_at timestamptz NOT NULL DEFAULT now(),
  PRIMARY KEY (use, subject, expires_at)
);
