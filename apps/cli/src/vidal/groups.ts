import type { Group } from '@meldeweg/client';
import type { Member } from '@meldeweg/protocol';
import type { Command } from 'commander';
import { columns } from '../admin/action';
import { oid, repeated, wholeNumber } from '../options';
import { printable } from '../terminal';
import { endpointAction } from './connection';

interface GroupFlags {
  purpose?: string;
  open?: boolean;
  lifetime?: number;
  member?: string[];
}

export function addGroupCommands(groups: Command): void {
  const onGroup = (name: string, description: string) =>
    groups.command(name).description(description).argument('<group>', "the group's OID", oid);

  endpointAction(
    groups.command('list').description('List those that the endpoint owns, is in, or is invited to'),
    (client) => client.groups.list(),
    (list) =>
      columns<Group & { state?: string }>(
        'oid',
        'name',
        'owner',
        'state',
        'open',
        'expiresAt',
      )(list.map((group) => ({ ...group, state: group.members[0]?.state }))),
  );
  endpointAction(
    onGroup('show', 'Show one, with its members'),
    (client, [group]) => client.groups.get(group),
    describe,
  );
  endpointAction(
    settings(groups.command('create').description('Form one, and invite its members')).option(
      '--member <oid>',
      'whom to invite; may be repeated',
      repeated(oid),
    ),
    (client, [name], { purpose, open, lifetime, member }: GroupFlags) =>
      client.groups.create({ name, purpose, open, lifetime, members: member?.map((id) => ({ oid: id })) }),
    describe,
  );
  endpointAction(
    settings(onGroup('change', 'Replace its name, purpose, openness and lifetime')),
    (client, [group, name], { purpose, open, lifetime }: GroupFlags) =>
      client.groups.change(group, { name, purpose, open, lifetime }),
    describe,
  );
  endpointAction(onGroup('delete', 'Delete one'), (client, [group]) => client.groups.delete(group));
  endpointAction(
    onGroup('join', 'Accept an invitation, or join an open group'),
    (client, [group]) => client.groups.join(group),
    describe,
  );
  endpointAction(onGroup('leave', 'Leave one, or decline its invitation'), (client, [group]) =>
    client.groups.leave(group),
  );
  endpointAction(
    onGroup('invite', "Invite a participant, or change a member's rights")
      .argument('<member>', 'its OID', oid)
      .option('--no-read', "it does not get the group's messages")
      .option('--no-write', 'it may not send to the group'),
    (client, [group, member], { read, write }: { read: boolean; write: boolean }) =>
      client.groups.putMember(group, member, { read, write }),
  );
  endpointAction(onGroup('remove', 'Remove a member').argument('<member>', 'its OID', oid), (client, [group, member]) =>
    client.groups.removeMember(group, member),
  );
}

function settings(command: Command): Command {
  return command
    .argument('<name>', "the group's name")
    .option('--purpose <text>', 'what it is for')
    .option('--open', 'whoever knows its OID may send to it and join it')
    .option('--lifetime <seconds>', 'when it ends; never by default', wholeNumber(1, 366 * 86_400));
}

function describe({ oid: id, name, purpose, owner, open, expiresAt, members }: Group): string[] {
  const traits = [open ? 'open' : 'closed', owner && `owned by ${owner}`, expiresAt && `until ${expiresAt}`];
  return [
    printable(`${id} ${name} (${traits.filter(Boolean).join(', ')})${purpose ? `: ${purpose}` : ''}`),
    ...columns<Member>('oid', 'state', 'read', 'write')(members),
  ];
}
