import {
  type AddressBook,
  type Fault,
  type ParticipantEntry,
  participantFaults,
  RightsBook,
  type SiteFile,
} from '@meldeweg/service';
import type { Registry } from '@meldeweg/store';
import { type Administrator, surroundings } from './rules';

/** What keeps a participant's entry out of the registry as it is. */
export function entryChecker(
  site: SiteFile,
  stored: Registry,
  addresses: AddressBook,
  by: Administrator,
): (entry: ParticipantEntry) => Fault[] {
  const around = surroundings(site, stored);
  const rights = new RightsBook(new Map(), stored);
  const limits = new Map(stored.participants.map((one) => [one.entry.id, JSON.stringify(one.limits)]));
  const taken = new Map([
    ...stored.partners.map(({ oid }) => [oid, "is a partner's OID"] as const),
    ...stored.kills.map(({ oid }) => [oid, 'has been killed; revive it first'] as const),
    ...stored.onboardings
      .filter(({ usedAt, expiresAt }) => !usedAt && new Date(expiresAt) > new Date())
      .map(({ oid }) => [oid, 'is set aside for an onboarding'] as const),
  ]);
  return (entry) => {
    const cause = taken.get(entry.id) ?? strayFault(entry.id, addresses);
    const changesLimits = by.tenants && JSON.stringify(entry.limits) !== limits.get(entry.id);
    return [
      ...participantFaults(entry, around),
      ...(cause ? [{ path: ['id'], cause }] : []),
      ...(changesLimits ? [{ path: ['limits'], cause: "are the operator's to set, and must stay as they are" }] : []),
      ...(entry.roles ?? []).flatMap((role, index) =>
        rights.roleOf(entry.id, role) ? [] : { path: ['roles', index], cause: `names ${role}, which is no role here` },
      ),
    ];
  };
}

/** In a mesh, a site speaks for its own subtrees alone. */
export function strayFault(oid: string, addresses: AddressBook): string | undefined {
  const isOwn = addresses.nodeOf(oid) === addresses.node && !(addresses.isSite(oid) && addresses.ownerOf(oid) !== oid);
  return isOwn ? undefined : "lies outside this site's subtrees in the mesh, or is another site's own";
}
