import type { Group } from '@meldeweg/protocol';
import { Directory } from '@meldeweg/service';
import { Database, deleteGroup, groupsWithin, putGroup, readGroups } from '@meldeweg/store';
import { Injectable } from '@nestjs/common';
import { membersFault } from '../members';
import { strayFault } from './entry-faults';
import { type Administrator, AdminError, found, type Request } from './rules';
import { requireScope } from './scope';

/** Distribution lists, whose members need no invitation; and the groups of endpoints. A group is its OID's tenant's. */
@Injectable()
export class Groups {
  constructor(
    private readonly db: Database,
    private readonly directory: Directory,
  ) {}

  listGroups({ by }: Request<'listGroups'>) {
    return groupsWithin(this.db, by.tenants);
  }

  async getGroup({ parameters: { oid }, by }: Pick<Request<'getGroup'>, 'parameters' | 'by'>) {
    return found(await this.find(by, oid), `group ${oid}`);
  }

  async putGroup({ parameters, body, by }: Request<'putGroup'>) {
    const { oid } = parameters;
    const { members, open = false, ...terms } = body;
    const old = await this.find(by, oid);
    await this.directory.refresh();
    const { addresses, onboardings } = this.directory;
    const stray = strayFault(oid, addresses);
    if (stray) throw new AdminError(400, `${oid} ${stray}`);
    const isTaken =
      addresses.resolve(oid) ?? (addresses.isKilled(oid) || onboardings.some((onboarding) => onboarding.oid === oid));
    if (isTaken && !old) throw new AdminError(409, `${oid} is a participant's OID, or lies behind one`);
    const fault = membersFault(members, addresses);
    if (fault) throw new AdminError(400, fault);
    if (terms.owner && addresses.ownerOf(terms.owner) !== terms.owner)
      throw new AdminError(400, `the owner ${terms.owner} is no local participant`);
    const added = members.map(({ read = true, write = true, ...member }) => ({
      ...member,
      read,
      write,
      invited: false,
    }));
    const entry = { action: old ? 'group.change' : 'group.add', ...about(oid), detail: { before: old, after: body } };
    await putGroup(this.db, { ...terms, oid, open }, added, { by, entry });
    return this.getGroup({ parameters, by });
  }

  async deleteGroup({ parameters, by }: Request<'deleteGroup'>) {
    const before = await this.getGroup({ parameters, by });
    await deleteGroup(this.db, before.oid, {
      by,
      entry: { action: 'group.remove', ...about(before.oid), detail: { before } },
    });
  }

  private async find(by: Administrator, oid: string): Promise<Group | undefined> {
    requireScope(by, oid);
    return this.directory.addresses.awayOf(oid) ? undefined : (await readGroups(this.db, [oid]))[0];
  }
}

const about = (oid: string) => ({ target: oid, about: oid });
