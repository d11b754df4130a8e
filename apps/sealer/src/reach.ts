// Whom an alarm reaches. Plain functions: units and devices have been looked up.
import type { PhoneUnit } from '@meldeweg/schemas';
import type { Known } from './devices';

const NAMED = 20;

interface Terms {
  newKeys?: string;
  allowCbc?: boolean;
}

const isAccepted = ({ fingerprint, acceptedKey }: Known) => fingerprint === acceptedKey;

export function getsAlarms(device: Known, { newKeys, allowCbc = false }: Terms): boolean {
  return (newKeys !== 'hold' || isAccepted(device)) && (device.suite !== 'cbc' || allowCbc);
}

export function membersOf(units: Iterable<PhoneUnit>): string[] {
  return [...new Set([...units].flatMap(({ members }) => members))];
}

/** The devices that get an alarm, in a fixed order, and in words who does not or has a changed key. */
export function reach(members: string[], all: Known[], terms: Terms) {
  const wanted = new Set(members);
  const theirs = all.filter(({ email }) => wanted.has(email)).sort((a, b) => (a.id < b.id ? -1 : 1));
  const reached = theirs.filter((device) => getsAlarms(device, terms));
  const [have, get] = [theirs, reached].map((devices) => new Set(devices.map(({ email }) => email)));
  const note = (what: string, emails: string[]) =>
    emails.length === 0
      ? []
      : [
          `${what}: ${emails.slice(0, NAMED).join(', ')}${emails.length > NAMED ? ` and ${emails.length - NAMED} more` : ''}`,
        ];
  const lacking = [
    ...note(
      'without a device',
      members.filter((email) => !have?.has(email)),
    ),
    ...note(
      'with no device whose key or suite is accepted',
      members.filter((email) => have?.has(email) && !get?.has(email)),
    ),
  ];
  const changed = note(
    'with a key that has changed, and that nobody has accepted',
    theirs.filter((device) => device.acceptedKey && !isAccepted(device)).map(({ email }) => email),
  );
  return { reached, notes: { lacking, changed } };
}
