import { isWithin } from '@meldeweg/protocol';
import { isTenants } from '@meldeweg/service';
import type { Registry } from '@meldeweg/store';
import { Injectable } from '@nestjs/common';
import { Changes } from '../changes';
import { type Administrator, AdminError, found, replaced, type Request, requireChangeable } from './rules';
import { inScope, requireScope } from './scope';

const find = ({ tenants }: Registry, oid: string) => tenants.find((tenant) => tenant.oid === oid);

@Injectable()
export class Tenants {
  constructor(private readonly changes: Changes) {}

  async listTenants({ by }: Request<'listTenants'>) {
    return (await this.changes.read()).tenants.filter(({ oid }) => inScope(by, oid));
  }

  async putTenant({ parameters: { oid }, body, by }: Request<'putTenant'>) {
    requireAbove(by, oid);
    const tenant = { oid, origin: 'api' as const, ...body };
    await this.changes.make(by, (stored) => {
      requireChangeable(find(stored, oid), `the tenant ${oid}`);
      return { ...stored, tenants: replaced(stored.tenants, find(stored, oid), tenant) };
    });
    return tenant;
  }

  async deleteTenant({ parameters: { oid }, by }: Request<'deleteTenant'>) {
    requireAbove(by, oid);
    await this.changes.make(by, (stored) => {
      const old = found(find(stored, oid), `tenant ${oid}`);
      requireChangeable(old, `the tenant ${oid}`);
      const account = stored.accounts.find(({ role, oids }) => isTenants(role) && oids.includes(oid));
      const name = account?.username ?? [...stored.roles, ...stored.tags].find(({ tenant }) => tenant === oid)?.name;
      if (name) throw new AdminError(409, `the account, role or tag ${name} belongs to it; remove that first`);
      return { ...stored, tenants: replaced(stored.tenants, old) };
    });
  }
}

/** A tenant can delegate a part of its subtree, but cannot lift its own ceiling. */
function requireAbove(by: Administrator, oid: string): void {
  requireScope(by, oid);
  if (by.tenants && !by.tenants.some((root) => root !== oid && isWithin(oid, root)))
    throw new AdminError(403, `the tenant ${oid} is changed by those above it`);
}
