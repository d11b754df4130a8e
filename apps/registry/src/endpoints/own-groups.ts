import { Bus, type RemoteRequest, WorkQueue } from '@meldeweg/bus';
import {
  type Group,
  isEndpoint,
  isOid,
  knowsGroup,
  MAX_RECIPIENTS,
  memberOf,
  newGroupOid,
  VidalError,
} from '@meldeweg/protocol';
import { Directory } from '@meldeweg/service';
import {
  changeGroup,
  Database,
  deleteGroup,
  deleteMember,
  groupsOf,
  joinGroup,
  type NewMember,
  putGroup,
  putMember,
  readGroups,
} from '@meldeweg/store';
import { Injectable } from '@nestjs/common';
import { type GivenMember, membersFault } from '../members';
import type { EndpointRequest } from './request';

const MAX_GROUPS_PER_OWNER = 1000;
const MESH_TIMEOUT_MS = 10_000;

/** Groups as their owners and members handle them (3.11.2). */
@Injectable()
export class OwnGroups {
  private readonly invitations: WorkQueue;

  constructor(
    private readonly db: Database,
    private readonly bus: Bus,
    private readonly directory: Directory,
  ) {
    this.invitations = new WorkQueue(bus, 'invitation');
  }

  listGroups({ parameters: { oid } }: EndpointRequest<'listGroups'>) {
    return groupsOf(this.db, oid);
  }

  getGroup({ parameters }: EndpointRequest<'getGroup'>) {
    return this.known(parameters);
  }

  async createGroup({
    parameters: { oid },
    body: { members = [], open = false, ...terms },
  }: EndpointRequest<'createGroup'>) {
    const group = newGroupOid(oid);
    if (!isOid(group)) throw new VidalError('conflict', `${oid} is too long to have a group's OID below it`);
    if ((await groupsOf(this.db, oid)).filter(({ owner }) => owner === oid).length >= MAX_GROUPS_PER_OWNER)
      throw new VidalError('conflict', `${oid} owns ${MAX_GROUPS_PER_OWNER} groups already`);
    const all = members.some((member) => member.oid === oid) ? members : [{ oid }, ...members];
    const invited = await this.invited(oid, all);
    this.invitations.publish(await putGroup(this.db, { ...terms, oid: group, owner: oid, open }, invited));
    return this.known({ oid, group });
  }

  async changeGroup({ parameters, body }: EndpointRequest<'changeGroup'>) {
    const { oid, owner } = await this.owned(parameters);
    await changeGroup(this.db, { open: false, ...body, oid, owner });
    return this.known(parameters);
  }

  async deleteGroup({ parameters }: EndpointRequest<'deleteGroup'>) {
    await deleteGroup(this.db, (await this.owned(parameters)).oid);
  }

  async joinGroup({ parameters }: EndpointRequest<'joinGroup'>) {
    if (this.directory.addresses.awayOf(parameters.group)) return this.atItsNode('joinGroup', parameters);
    const [group, { oid }] = [await this.known(parameters), parameters];
    requireRoom(group, oid);
    if (memberOf(group, oid)) await joinGroup(this.db, group.oid, oid);
    else await putMember(this.db, group.oid, { oid, read: true, write: true, invited: false });
    return this.known(parameters);
  }

  async putMember({ parameters, body }: EndpointRequest<'putMember'>) {
    const group = await this.owned(parameters);
    requireRoom(group, parameters.member);
    for (const member of await this.invited(parameters.oid, [{ ...body, oid: parameters.member }]))
      this.invitations.publish(await putMember(this.db, group.oid, member));
  }

  async deleteMember({ parameters }: EndpointRequest<'deleteMember'>) {
    if (parameters.member === parameters.oid && this.directory.addresses.awayOf(parameters.group))
      return void (await this.atItsNode('deleteMember', parameters));
    const group = await (parameters.member === parameters.oid ? this.known(parameters) : this.owned(parameters));
    await deleteMember(this.db, group.oid, parameters.member);
  }

  /** Only its own node changes a group. The copy here follows at once, so that the caller can count on it. */
  private async atItsNode(operation: RemoteRequest['operation'], { oid, group }: { oid: string; group: string }) {
    const outcome = await this.bus.call('mesh.ask', { operation, oid, group }, MESH_TIMEOUT_MS);
    if ('code' in outcome) throw VidalError.from(outcome);
    const member = outcome.answer && memberOf(outcome.answer, oid);
    await (member ? putMember(this.db, group, { ...member, invited: false }) : deleteMember(this.db, group, oid));
    return outcome.answer;
  }

  /** Whoever cannot accept an invitation here, a plain UCRI2 client or a partner's participant, is a member at once. */
  private async invited(owner: string, members: GivenMember[]): Promise<NewMember[]> {
    const { addresses } = this.directory;
    const fault = membersFault(members, addresses);
    if (fault) throw new VidalError('invalid-request', fault);
    const destinations = members.map(({ oid }) => oid).filter((oid) => oid !== owner);
    const reachable = new Set(await this.bus.call('router.reachable', { source: owner, destinations }));
    const barred = destinations.filter((oid) => !reachable.has(oid));
    if (barred.length > 0)
      throw new VidalError('forbidden', `${owner} may not reach, and so not invite, ${barred.slice(0, 20).join(', ')}`);
    return members.map(({ oid, read = true, write = true }) => {
      const { entry, partner } = addresses.resolve(oid) ?? {};
      return { oid, read, write, invited: oid !== owner && !partner && entry !== undefined && isEndpoint(entry) };
    });
  }

  private async known({ oid, group }: { oid: string; group: string }): Promise<Group> {
    const [found] = await readGroups(this.db, [group]);
    if (found && knowsGroup(found, oid)) return found;
    throw new VidalError('not-found', `${oid} knows no group ${group}`);
  }

  private async owned(parameters: { oid: string; group: string }): Promise<Group> {
    const group = await this.known(parameters);
    if (group.owner === parameters.oid) return group;
    throw new VidalError('forbidden', `only its owner may change the group ${group.oid}`);
  }
}

function requireRoom(group: Group, oid: string): void {
  if (group.members.length < MAX_RECIPIENTS || memberOf(group, oid)) return;
  throw new VidalError('conflict', `the group has ${MAX_RECIPIENTS} members already`);
}
