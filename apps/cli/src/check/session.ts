import { createInterface } from 'node:readline/promises';
import { API_VERSION, CLIENT_API_PATH, generateSigningKey, P2P_API_PATH, readSigningKey } from '@meldeweg/protocol';
import { readTextFile, SetupError } from '@meldeweg/service';
import { type ConnectionOptions, needed, Profile } from '../profile';
import { print, printable } from '../terminal';
import { Bench } from './bench';
import type { Result } from './check';
import { Partner } from './partner';
import { asJunit, asLine, countsOf, summaryOf } from './reports';
import { prepare, run, type Trial } from './run';
import { Wire } from './wire';

export interface Flags extends ConnectionOptions {
  from?: string;
  to?: string;
  toProfile?: string;
  toUsername?: string;
  toSecretFile?: string;
  p2pUrl?: string;
  p2pUsername?: string;
  p2pSecretFile?: string;
  p2pCert?: string;
  p2pKey?: string;
  partner?: string;
  listen?: { host: string; port: number };
  quick?: boolean;
  section?: string[];
  format: 'text' | 'json' | 'junit';
  yes?: boolean;
}

async function trialOf(url: string, flags: Flags): Promise<Trial> {
  const wireOf = (profile: Profile, path: string) => new Wire({ ...profile.connection(path), ...profile.password() });
  const sender = new Profile({ ...flags, url });
  const own = { profile: flags.toProfile, username: flags.toUsername, secretFile: flags.toSecretFile };
  const recipient = (own.profile ?? own.username) ? new Profile({ ...flags, ...own, url }) : undefined;
  const [from, to] = [needed(flags.from ?? sender.oid, '--from'), needed(flags.to ?? recipient?.oid, '--to')];
  if (from === to) throw new SetupError('the sender and the recipient must be two participants');
  const wire = wireOf(sender, CLIENT_API_PATH);
  const bench = new Bench(from, to, [wire, recipient ? wireOf(recipient, CLIENT_API_PATH) : wire]);
  const trial = { bench, isQuick: flags.quick, sections: flags.section, waitSeconds: flags.retry ?? 0 };
  if (flags.p2pUrl === undefined) return trial;

  const { p2pUsername: username, p2pSecretFile: secretFile, partner } = flags;
  if (!username || !secretFile || !partner)
    throw new SetupError('--p2p-url needs --partner, --p2p-username and --p2p-secret-file');
  const login = new Profile({
    ...flags,
    url: flags.p2pUrl,
    username,
    secretFile,
    cert: flags.p2pCert,
    key: flags.p2pKey,
  });
  const key = new Profile({ signingKey: flags.signingKey }).signingKey() ?? readSigningKey(await generateSigningKey());
  return { ...trial, p2p: { wire: wireOf(login, P2P_API_PATH), partner: new Partner(partner, key, bench.isMarked) } };
}

function planOf({ bench: { sender, recipient, wire }, p2p }: Trial, { listen }: Flags): string[] {
  return [
    `To ${wire.login.url}, it will`,
    `- send up to 25 incidents marked as exercises from ${sender.oid} to ${recipient.oid}, and about 20 requests that must be refused,`,
    `- try one wrong secret for ${wire.login.username}, and wrong tokens,`,
    `- receive and commit for both, which shows them as online. It stops at any message that it has not sent.`,
    ...(p2p
      ? [
          `To ${p2p.wire.login.url}, as the partner ${p2p.partner.oid}, it will`,
          `- send such incidents and faulty requests from ${p2p.partner.client} to ${recipient.oid}, and try one wrong secret for ${p2p.wire.login.username},`,
          listen
            ? `- serve a registry on ${listen.host}:${listen.port}, send availability updates, and have two incidents forwarded to itself.`
            : '- serve nothing.',
        ]
      : []),
    'No dispatch system may be working as either participant.',
  ];
}

async function agrees(): Promise<boolean> {
  if (!process.stdin.isTTY) return false;
  const terminal = createInterface(process.stdin, process.stderr);
  return /^[yj]/i.test(
    await terminal
      .question('Go ahead? [y/N] ')
      .catch(() => '')
      .finally(() => terminal.close()),
  );
}

export async function check(url: string, flags: Flags): Promise<void> {
  const trial = await trialOf(url, flags);
  const { bench, p2p } = trial;
  console.error(planOf(trial, flags).map(printable).join('\n'), '\n');
  if (!flags.yes && !(await agrees())) throw new SetupError('nothing has been sent. --yes goes ahead without asking');

  const results: Result[] = [];
  try {
    const [cert, key] = [flags.p2pCert, flags.p2pKey].map((file) => file && readTextFile(file));
    if (flags.listen) await p2p?.partner.listen({ ...flags.listen, cert, key });
    await prepare(trial);
    for await (const result of run(trial)) {
      results.push(result);
      if (flags.format === 'text') await print(asLine(result));
    }
  } finally {
    p2p?.partner.close();
    await Promise.all(
      [...new Set([bench.wire, bench.recipient.wire, p2p?.wire ?? bench.wire])].map((wire) => wire.close()),
    );
  }
  if (results.length === 0) throw new SetupError('no check has such a section');
  const counts = countsOf(results);
  if (counts.failed > 0) process.exitCode = 1;
  if (flags.format === 'json') return print(JSON.stringify({ url, standard: API_VERSION, ...counts, results }));
  await print(flags.format === 'junit' ? asJunit(results) : `\n${summaryOf(results)}`);
}
