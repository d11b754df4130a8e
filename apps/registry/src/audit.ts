import { createHash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { isWithin, lineage } from '@meldeweg/protocol';
import { type AuditEntry, keyOfRule, type NamedRule, type Registry } from '@meldeweg/store';
import { isDelegable } from './admin/scope';

/** An entry as the log shows it, what it keeps to itself, and the OIDs that make it a tenant's. */
type Subject = { shown: object; secret?: string; oids?: string[] };

function subjectsOf(registry: Registry): Record<string, [string, Subject][]> {
  const { participants, accounts, partners, routes, apps, tenants, roles, tags, onboardings, kills } = registry;
  const ofOid = ({ oid, ...shown }: { oid: string }): [string, Subject] => [oid, { shown, oids: [oid] }];
  const named = (rule: NamedRule): [string, Subject] => [
    keyOfRule(rule),
    { shown: rule, oids: rule.tenant ? [rule.tenant] : undefined },
  ];
  return {
    participant: participants.map(({ entry, terms, ...rest }) => [
      entry.id,
      { shown: { ...entry, ...terms, ...rest }, oids: [entry.id] },
    ]),
    tenant: tenants.map(ofOid),
    role: roles.map(named),
    tag: tags.map(named),
    onboarding: onboardings.map((onboarding) =>
      ofOid(Object.assign({}, onboarding, { proof: Object.keys(onboarding.proof)[0] })),
    ),
    kill: kills.map(ofOid),
    account: accounts.map(({ username, origin, role, oids, limits, terms, secretHash, previous }) => [
      username,
      {
        shown: { origin, role, oids, limits, ...terms, previousSecretUntil: previous?.until },
        secret: secretHash,
        oids: isDelegable({ role }) ? oids : undefined,
      },
    ]),
    partner: partners.map(({ oid, reach, inFile, ...terms }) => [
      oid,
      { shown: { ...terms, ...inFile, ...reach, sealedSecret: undefined }, secret: reach?.sealedSecret },
    ]),
    route: routes.map(({ oid, subtree, via }) => [subtree ? `${oid}.*` : oid, { shown: { via } }]),
    app: apps.map(({ name, schema }) => [
      name,
      { shown: { sha256: createHash('sha256').update(schema).digest('hex') } },
    ]),
  };
}

const plain = (subject?: Subject) => subject && (JSON.parse(JSON.stringify(subject.shown)) as object);

/** The audit log's entries for a change. They are derived from it, so that none can be forgotten. */
export function auditOf(stored: Registry, next: Registry): AuditEntry[] {
  const earlier = subjectsOf(stored);
  return Object.entries(subjectsOf(next)).flatMap(([kind, subjects]) => {
    const [olds, news] = [new Map(earlier[kind]), new Map(subjects)];
    return [...new Set([...olds.keys(), ...news.keys()])].flatMap((target) => {
      const [old, now] = [olds.get(target), news.get(target)];
      const [before, after] = [plain(old), plain(now)];
      const secretChanged = (old && now && old.secret !== now.secret) || undefined;
      if (!secretChanged && isDeepStrictEqual(before, after)) return [];
      return {
        action: `${kind}.${!old ? 'add' : !now ? 'remove' : 'change'}`,
        target,
        detail: { before, after, secretChanged },
        about: commonRoot([old, now].filter((subject) => subject !== undefined)),
      };
    });
  });
}

/** The nearest OID above all of theirs: a tenant sees the entry only if the subject was wholly its own before and after. */
function commonRoot(subjects: Subject[]): string | undefined {
  const oids = subjects.every((subject) => subject.oids) ? subjects.flatMap((subject) => subject.oids ?? []) : [];
  return oids[0] && lineage(oids[0]).find((root) => oids.every((oid) => isWithin(oid, root)));
}
