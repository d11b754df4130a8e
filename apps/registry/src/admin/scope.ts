// A tenant's administrators see and change what lies within their tenants' subtrees, and nothing else.
import { isWithin } from '@meldeweg/protocol';
import { isTenants } from '@meldeweg/service';
import type { Account } from '@meldeweg/store';
import { type Administrator, AdminError } from './rules';

/** What has no OID is the whole site's. */
export function inScope({ tenants }: Administrator, oid: string | undefined): boolean {
  return !tenants || (oid !== undefined && tenants.some((root) => isWithin(oid, root)));
}

/** Comes before any look-up, so that the answer does not tell what another tenant has. */
export function requireScope(by: Administrator, oid: string | undefined): void {
  if (!inScope(by, oid)) throw new AdminError(403, outside(by, oid));
}

export function outside(by: Administrator, oid: string | undefined): string {
  return `${oid ?? 'what is for the whole site'} lies outside your tenant ${by.tenants?.join(', ')}`;
}

/** Whether an account could be a tenant's own. */
export function isDelegable({ role }: Pick<Account, 'role'>): boolean {
  return role === 'client' || isTenants(role);
}

export function accountInScope(by: Administrator, account: Pick<Account, 'role' | 'oids'>): boolean {
  return (
    !by.tenants || (isDelegable(account) && account.oids.length > 0 && account.oids.every((oid) => inScope(by, oid)))
  );
}

/** A tenant could otherwise shed the operator's limits by making the entry anew. */
export function requireUnlimited(by: Administrator, { limits }: { limits?: object }): void {
  if (by.tenants && limits) throw new AdminError(403, 'it has limits, so only the operator can remove it');
}
