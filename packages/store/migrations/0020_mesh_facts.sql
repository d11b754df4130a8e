-- What mirrors keep alike, as one row for each entry. `state` holds every version of each field that no other has
-- replaced; `value` is what they come to. `applied` is what the entry's table held when this row last met it, so that a
-- difference from it is a change made here.
CREATE TABLE mesh_fact (
  kind text COLLATE "C",
  key text COLLATE "C",
  seq bigint NOT NULL UNIQUE,
  state text NOT NULL,
  value text,
  applied text,
  PRIMARY KEY (kind, key)
);

CREATE SEQUENCE mesh_fact_seq;

-- Members that have come before their group, and entries that one of the site file stands in the way of.
CREATE INDEX mesh_fact_pending ON mesh_fact (kind, key) WHERE value IS NOT NULL AND applied IS NULL;
-- Removals stay for good, and are left out of the search for changes.
CREATE INDEX mesh_fact_applied ON mesh_fact (kind, key) WHERE applied IS NOT NULL;

-- Rises with each change of the tables below that the registry's revision does not cover. A sequence locks nothing.
CREATE SEQUENCE endpoint_change;

CREATE FUNCTION note_endpoint_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  PERFORM nextval('endpoint_change');
  RETURN NULL;
END $$;

CREATE TRIGGER changed AFTER INSERT OR UPDATE OR DELETE ON recipient_group FOR EACH ROW EXECUTE FUNCTION note_endpoint_change();
CREATE TRIGGER changed AFTER INSERT OR UPDATE OR DELETE ON group_member FOR EACH ROW EXECUTE FUNCTION note_endpoint_change();
CREATE TRIGGER changed AFTER INSERT OR UPDATE OR DELETE ON alias FOR EACH ROW EXECUTE FUNCTION note_endpoint_change();
CREATE TRIGGER changed AFTER INSERT OR UPDATE OR DELETE ON follow FOR EACH ROW EXECUTE FUNCTION note_endpoint_change();

-- The entries as fields. Those of the site file are left out: each mirror has its own file. Times are milliseconds, which
-- read the same in every time zone.
CREATE FUNCTION fact_rows() RETURNS TABLE (kind text, key text, value jsonb) LANGUAGE sql STABLE AS $$
  SELECT 'participant', oid, jsonb_build_object('entry', entry, 'limits', limits, 'terms', terms)
  FROM participant WHERE origin = 'api'
  UNION ALL
  SELECT 'account', username, jsonb_build_object(
    'grant', jsonb_build_object('role', role, 'oids', oids), 'limits', limits, 'terms', terms, 'credential', credential_id,
    'secret', jsonb_build_array(secret_hash, previous_hash, round(extract(epoch FROM previous_until) * 1000))
  ) FROM account WHERE origin = 'api'
  UNION ALL
  SELECT kind, key, CASE kind WHEN 'roles' THEN jsonb_build_object(
    'terms', (terms::jsonb - '{send,receive,maxPriority}'::text[])::text,
    'send', terms::jsonb -> 'send', 'receive', terms::jsonb -> 'receive', 'maxPriority', terms::jsonb -> 'maxPriority'
  ) ELSE jsonb_build_object('terms', terms) END FROM rule WHERE terms NOT LIKE '%"origin":"file"%'
  UNION ALL
  SELECT 'app', name, jsonb_build_object('schema', schema) FROM app_schema
  UNION ALL
  SELECT 'group', oid COLLATE "default", jsonb_build_object(
    'name', name, 'purpose', purpose, 'owner', owner, 'open', open, 'expires', round(extract(epoch FROM expires_at) * 1000)
  ) FROM recipient_group WHERE node IS NULL
  UNION ALL
  SELECT 'member', (group_oid || ' ' || m.oid) COLLATE "default", jsonb_build_object('read', may_read, 'write', may_write, 'invited', invited)
  FROM group_member m JOIN recipient_group g ON g.oid = group_oid WHERE node IS NULL
  UNION ALL
  SELECT 'alias', owner || ' ' || name, jsonb_build_object('address', address) FROM alias
  UNION ALL
  SELECT 'follow', oid || ' ' || tag, jsonb_build_object('follows', true) FROM follow WHERE node IS NULL
$$;

-- Makes an entry's table say `v`, or lose it if that is null. Returns whether the table now holds `v`: an entry of the
-- site file stays as it is, and a member needs its group.
CREATE FUNCTION apply_fact(its_kind text, its_key text, v jsonb) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
  head text := split_part(its_key, ' ', 1);
  tail text := substr(its_key, length(head) + 2);
BEGIN
  IF v IS NULL THEN
    CASE its_kind
      WHEN 'participant' THEN
        DELETE FROM participant WHERE oid = its_key AND origin = 'api';
        PERFORM open_mailboxes(ARRAY[its_key]);
      WHEN 'account' THEN DELETE FROM account WHERE username = its_key AND origin = 'api';
      WHEN 'app' THEN DELETE FROM app_schema WHERE name = its_key;
      WHEN 'group' THEN DELETE FROM recipient_group WHERE oid = its_key AND node IS NULL;
      WHEN 'member' THEN DELETE FROM group_member WHERE group_oid = head AND oid = tail;
      WHEN 'alias' THEN DELETE FROM alias WHERE owner = head AND name = tail;
      WHEN 'follow' THEN DELETE FROM follow WHERE oid = head AND tag = tail;
      ELSE
        DELETE FROM rule WHERE kind = its_kind AND key = its_key AND terms NOT LIKE '%"origin":"file"%';
        UPDATE mailbox SET closed_by = NULL WHERE its_kind = 'kills' AND closed_by = its_key;
    END CASE;
    RETURN true;
  END IF;

  CASE its_kind
    WHEN 'participant' THEN
      UPDATE mailbox SET closed_by = NULL WHERE oid = its_key AND closed_by <> oid;
      INSERT INTO participant AS p (oid, origin, entry, limits, terms) VALUES (its_key, 'api', v ->> 'entry', v ->> 'limits', v ->> 'terms')
      ON CONFLICT (oid) DO UPDATE SET entry = excluded.entry, limits = excluded.limits, terms = excluded.terms WHERE p.origin = 'api';
    WHEN 'account' THEN
      DELETE FROM account WHERE username = its_key AND origin = 'api';
      INSERT INTO account (username, origin, role, oids, limits, terms, credential_id, secret_hash, previous_hash, previous_until)
      VALUES (its_key, 'api', v #>> '{grant,role}', ARRAY(SELECT jsonb_array_elements_text(v #> '{grant,oids}')), v ->> 'limits',
              v ->> 'terms', v ->> 'credential', v #>> '{secret,0}', v #>> '{secret,1}', to_timestamp((v #>> '{secret,2}')::numeric / 1000))
      ON CONFLICT DO NOTHING;
    WHEN 'app' THEN
      INSERT INTO app_schema VALUES (its_key, v ->> 'schema') ON CONFLICT (name) DO UPDATE SET schema = excluded.schema;
    WHEN 'group' THEN
      INSERT INTO recipient_group (oid, name, purpose, owner, open, expires_at)
      VALUES (its_key, v ->> 'name', v ->> 'purpose', v ->> 'owner', (v -> 'open')::boolean, to_timestamp((v ->> 'expires')::numeric / 1000))
      ON CONFLICT (oid) DO UPDATE
      SET name = excluded.name, purpose = excluded.purpose, owner = excluded.owner, open = excluded.open, expires_at = excluded.expires_at, node = NULL;
    WHEN 'member' THEN
      INSERT INTO group_member SELECT oid, tail, (v -> 'read')::boolean, (v -> 'write')::boolean, (v -> 'invited')::boolean
      FROM recipient_group WHERE oid = head AND node IS NULL
      ON CONFLICT (group_oid, oid) DO UPDATE SET may_read = excluded.may_read, may_write = excluded.may_write, invited = excluded.invited;
    WHEN 'alias' THEN
      INSERT INTO alias VALUES (head, tail, v ->> 'address') ON CONFLICT (owner, name) DO UPDATE SET address = excluded.address;
    WHEN 'follow' THEN
      INSERT INTO follow (oid, tag) VALUES (head, tail) ON CONFLICT (tag, oid) DO UPDATE SET node = NULL;
    ELSE
      IF its_kind = 'kills' THEN
        PERFORM kill_endpoint(its_key, ((v ->> 'terms')::json ->> 'below')::boolean);
      END IF;
      INSERT INTO rule AS r VALUES (its_kind, its_key, CASE its_kind
        WHEN 'roles' THEN ((v ->> 'terms')::jsonb || jsonb_strip_nulls(v - 'terms'))::text ELSE v ->> 'terms' END)
      ON CONFLICT (kind, key) DO UPDATE SET terms = excluded.terms WHERE r.terms NOT LIKE '%"origin":"file"%';
  END CASE;
  RETURN FOUND;
END $$;
