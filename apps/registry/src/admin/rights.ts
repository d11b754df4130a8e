import { Bus } from '@meldeweg/bus';
import { isWithin } from '@meldeweg/protocol';
import { keyOfRule, type NamedRule, type Registry } from '@meldeweg/store';
import { Injectable } from '@nestjs/common';
import { Changes } from '../changes';
import { type Administrator, AdminError, found, replaced, type Request, requireChangeable } from './rules';
import { inScope, outside, requireScope } from './scope';

type Kind = 'roles' | 'tags';
type Named = Omit<NamedRule, 'origin'>;

const find = (registry: Registry, kind: Kind, named: Named) =>
  registry[kind].find((rule) => keyOfRule(rule) === keyOfRule(named));
const nameOf = (kind: Kind, { name, tenant }: Named) => `${kind.slice(0, -1)} ${name}${tenant ? ` of ${tenant}` : ''}`;

/** Roles and tags, and what they come to for two participants. */
@Injectable()
export class Rights {
  constructor(
    private readonly changes: Changes,
    private readonly bus: Bus,
  ) {}

  listRoles({ by }: Request<'listRoles'>) {
    return this.list('roles', by);
  }

  putRole({ parameters, body, by }: Request<'putRole'>) {
    return this.put('roles', { ...parameters, ...body }, by);
  }

  deleteRole({ parameters, by }: Request<'deleteRole'>) {
    return this.delete('roles', parameters, by);
  }

  listTags({ by }: Request<'listTags'>) {
    return this.list('tags', by);
  }

  putTag({ parameters, body, by }: Request<'putTag'>) {
    return this.put('tags', { ...parameters, ...body }, by);
  }

  deleteTag({ parameters, by }: Request<'deleteTag'>) {
    return this.delete('tags', parameters, by);
  }

  async explain({ parameters: { source, destination, tags = [], type }, by }: Request<'explain'>) {
    if (!inScope(by, source) && !inScope(by, destination)) throw new AdminError(403, outside(by, source));
    const { allowed, reasons } = await this.bus.call('router.explain', { source, destination, tags, type });
    return {
      allowed,
      reasons: reasons.map(({ allows, reason, holder, secret }) => ({
        allows,
        reason: secret && binds(by, holder) ? `${reason}: ${secret}` : reason,
      })),
    };
  }

  private async list(kind: Kind, by: Administrator) {
    return (await this.changes.read())[kind].filter(({ tenant }) => binds(by, tenant));
  }

  private async put(kind: Kind, given: Named, by: Administrator) {
    requireScope(by, given.tenant);
    const rule = { ...given, origin: 'api' as const };
    await this.changes.make(by, (stored) => {
      if (rule.tenant)
        found(
          stored.tenants.find(({ oid }) => oid === rule.tenant),
          `tenant ${rule.tenant}`,
        );
      const isAbove = ({ name, tenant }: Named) => name === rule.name && !inScope(by, tenant) && binds(by, tenant);
      // It would take that one's place, also for participants that the tenant cannot change.
      if (kind === 'roles' && stored.roles.some(isAbove))
        throw new AdminError(409, `the role ${rule.name} is set above your tenant; choose another name`);
      const old = find(stored, kind, rule);
      requireChangeable(old, `the ${nameOf(kind, rule)}`);
      return { ...stored, [kind]: replaced(stored[kind], old, rule) };
    });
    return rule;
  }

  private async delete(kind: Kind, named: Named, by: Administrator) {
    requireScope(by, named.tenant);
    await this.changes.make(by, (stored) => {
      const old = found(find(stored, kind, named), nameOf(kind, named));
      requireChangeable(old, `the ${nameOf(kind, named)}`);
      return { ...stored, [kind]: replaced(stored[kind], old) };
    });
  }
}

/** A tenant also sees the rules above it, which hold for it: the site's and its parents'. */
function binds(by: Administrator, holder: string | undefined): boolean {
  return holder === undefined || inScope(by, holder) || (by.tenants ?? []).some((root) => isWithin(root, holder));
}
