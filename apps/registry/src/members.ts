import { MAX_RECIPIENTS } from '@meldeweg/protocol';
import type { AddressBook } from '@meldeweg/service';

export interface GivenMember {
  oid: string;
  read?: boolean;
  write?: boolean;
}

/** Why these cannot be the members of a group; nothing if they can. */
export function membersFault(members: GivenMember[], addresses: AddressBook): string | undefined {
  if (members.length > MAX_RECIPIENTS) return `a group has ${MAX_RECIPIENTS} members at most, with its owner`;
  const seen = new Set<string>();
  for (const { oid } of members) {
    if (seen.has(oid)) return `the member ${oid} is named twice`;
    seen.add(oid);
    const entry = addresses.participant(oid);
    if (entry ? entry.type === 'ucrm' : !addresses.resolve(oid)?.partner) return `the member ${oid} is no participant`;
  }
  return undefined;
}
