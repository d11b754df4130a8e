import { VidalClient } from '@meldeweg/client';
import { CLIENT_API_PATH, VIDAL_API_PATH } from '@meldeweg/protocol';
import type { Command } from 'commander';
import { failoverOptions, oid } from '../options';
import { type ConnectionOptions, needed, Profile } from '../profile';
import { print } from '../terminal';

export interface EndpointOptions extends ConnectionOptions {
  oid?: string;
  json?: boolean;
}

/** One profile serves both APIs, so its address may be that of the Client API. */
function vidalUrl(url: string): string {
  return url.replace(new RegExp(`${CLIENT_API_PATH}/*$`), VIDAL_API_PATH);
}

export function vidalConnection(profile: Profile) {
  const connection = profile.connection(VIDAL_API_PATH);
  return { ...connection, url: vidalUrl(connection.url) };
}

export function endpointOptions(command: Command): Command {
  return failoverOptions(command).option('--oid <oid>', 'the endpoint to act as', oid);
}

export async function withEndpoint<Result>(
  flags: EndpointOptions,
  work: (client: VidalClient) => Promise<Result>,
): Promise<Result> {
  const profile = new Profile(flags);
  const failover = profile.failover(VIDAL_API_PATH);
  const client = new VidalClient({
    ...vidalConnection(profile),
    ...failover,
    backupUrls: failover.backupUrls.map(vidalUrl),
    learnBackups: profile.learnsBackups,
    ...profile.credentials(),
    oid: needed(flags.oid ?? profile.oid, '--oid'),
    signingKey: profile.signingKey(),
    decryptionKey: profile.decryptionKeys(),
  });
  try {
    return await work(client);
  } finally {
    await client.close();
  }
}

/** Gives a command the connection flags and `--json`, and its work. `show` puts the answer into lines for a person. */
export function endpointAction<Answer, Flags>(
  command: Command,
  work: (client: VidalClient, args: [string, string], flags: Flags) => Promise<Answer>,
  show: (answer: Answer) => string[] = () => ['Done.'],
): void {
  endpointOptions(command.option('--json', 'print the answer as JSON')).action(async () => {
    const flags = command.opts<Flags & EndpointOptions>();
    const answer = await withEndpoint(flags, (client) =>
      work(client, command.processedArgs as [string, string], flags),
    );
    await print(...(flags.json ? [JSON.stringify(answer ?? {})] : show(answer)));
  });
}
