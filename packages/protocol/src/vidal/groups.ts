import { randomInt } from 'node:crypto';
import type { Group, Member } from './resources';

/** Below its owner, so that it lies in the owner's tenant. Nobody can guess it, for to know an open group is to use it. */
export function newGroupOid(owner: string): string {
  return `${owner}.0.${randomInt(1e8, 1e9)}${String(randomInt(1e9)).padStart(9, '0')}`;
}

/** Whether `newGroupOid` could have made it. Such an OID is never a sub-address. */
export function isGroupOid(oid: string): boolean {
  return /\.0\.\d{18}$/.test(oid);
}

export function memberOf({ members }: Group, oid: string): Member | undefined {
  return members.find((member) => member.oid === oid);
}

/** To all others a group does not exist. */
export function knowsGroup(group: Group, oid: string): boolean {
  return group.open || group.owner === oid || memberOf(group, oid) !== undefined;
}

/** A member's own right stands over the group's being open. */
export function mayWriteTo(group: Group, oid: string): boolean {
  const member = memberOf(group, oid);
  return group.owner === oid || (member ? member.write && (group.open || member.state === 'member') : group.open);
}

export function readersOf({ members }: Group): string[] {
  return members.filter(({ read, state }) => read && state === 'member').map(({ oid }) => oid);
}
