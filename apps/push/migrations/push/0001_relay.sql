-- `email` is blinded, and the three tokens are hashed. `sealed` holds all that the device has told of itself.
-- `key` is the fingerprint of its public key, and `via` the push service that signals it.
CREATE TABLE device (
  id uuid PRIMARY KEY,
  email bytea NOT NULL,
  access_key bytea NOT NULL UNIQUE,
  secret bytea NOT NULL UNIQUE,
  mail_token bytea UNIQUE,
  mail_at timestamptz DEFAULT now(),
  confirmed boolean NOT NULL DEFAULT false,
  key text NOT NULL,
  via text,
  registered_at timestamptz NOT NULL DEFAULT now(),
  sealed bytea NOT NULL
);

CREATE INDEX device_email ON device (email);
CREATE INDEX device_unconfirmed ON device (registered_at) WHERE NOT confirmed;

-- The addresses that each sender alerts.
CREATE TABLE interest (
  email bytea,
  sender text,
  PRIMARY KEY (email, sender)
);

-- A sender that has revoked a device which others still alert.
CREATE TABLE revocation (
  device uuid REFERENCES device ON DELETE CASCADE,
  sender text,
  PRIMARY KEY (device, sender)
);

-- Which sender may alert which device.
CREATE VIEW audience AS
  SELECT id AS device, sender FROM device JOIN interest i USING (email)
  WHERE confirmed AND NOT EXISTS (SELECT FROM revocation r WHERE r.device = id AND r.sender = i.sender);

-- An encrypted alarm. `signed` is null once no device has yet to confirm it. `ref` is its sender's id for it.
CREATE TABLE parcel (
  id uuid PRIMARY KEY,
  sender text NOT NULL,
  ref uuid NOT NULL,
  sender_key text NOT NULL,
  signed text,
  accepted_at timestamptz NOT NULL DEFAULT now(),
  check_at timestamptz
);

-- One device's share of it. `wrapped` is null once it has confirmed; the row stays for its response.
CREATE TABLE delivery (
  device uuid REFERENCES device ON DELETE CASCADE,
  parcel uuid REFERENCES parcel ON DELETE CASCADE,
  seq bigint GENERATED ALWAYS AS IDENTITY,
  wrapped text,
  response text,
  signal_at timestamptz,
  failures integer NOT NULL DEFAULT 0,
  PRIMARY KEY (device, parcel)
);

CREATE INDEX delivery_parcel ON delivery (parcel);
CREATE INDEX delivery_signal ON delivery (signal_at) WHERE signal_at IS NOT NULL;

-- What a sender has yet to be told: a response, or with none, that its devices have changed.
CREATE TABLE event (
  id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
  sender text NOT NULL,
  parcel uuid,
  device uuid,
  response text,
  at timestamptz NOT NULL DEFAULT clock_timestamp()
);

-- A webhook that is owed.
CREATE TABLE fallback (
  parcel uuid PRIMARY KEY REFERENCES parcel ON DELETE CASCADE,
  due_at timestamptz NOT NULL DEFAULT now()
);
