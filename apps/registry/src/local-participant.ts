import type { ParticipantEntry } from '@meldeweg/service';
import type { LocalParticipant, Origin } from '@meldeweg/store';

export function localParticipant(origin: Origin, given: ParticipantEntry): LocalParticipant {
  const { limits, rights, roles, subAddresses, keepSent, encryptionKey, ...entry } = given;
  // Presence is the site's to tell, whatever the entry says.
  return {
    origin,
    entry: { type: 'client', ...entry, status: undefined },
    limits,
    terms: unlessEmpty({ rights, roles, subAddresses, keepSent, encryptionKey }),
  };
}

export function unlessEmpty<Terms extends object>(terms: Terms): Terms | undefined {
  return Object.values(terms).some((value) => value !== undefined) ? terms : undefined;
}
