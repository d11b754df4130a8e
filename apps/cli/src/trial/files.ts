import { randomBytes, randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ADMIN_API_PATH } from '@meldeweg/admin-api';
import { CLIENT_API_PATH, generateSigningKey, P2P_API_PATH, publicKeyOf, readSigningKey } from '@meldeweg/protocol';
import { alarmApps, builtInApps, platformApps, vidalApps } from '@meldeweg/schemas';
import { type Identity, issueCertificate, makeAuthority, SetupError } from '@meldeweg/service';
import { Document, isMap, visit } from 'yaml';
import { exampleIncident } from './examples';

export interface TrialOptions {
  oid: string;
  port: number;
  mtls?: boolean;
  /** The names of the control rooms. */
  rooms?: string[];
  /** Those of them whose messages count without a signature too. */
  unsigned?: string[];
  /** Links the site with a partner over mTLS. Both must be given the same authority. */
  link?: { authority: Identity; partner: { oid: string; port: number }; secretHere: string; secretThere: string };
}

export const newSecret = () => `${randomBytes(24).toString('base64url')}\n`;
const TECH_SUPPORT = { phone: '+49 000 0', 'e-mail': 'support@example.org' };

/** The files of a trial site and its control rooms, by their paths. */
export async function trialFiles(options: TrialOptions): Promise<Map<string, string>> {
  const { oid, port, mtls, rooms = ['north', 'south'], link } = options;
  const files = new Map<string, string>();
  const add = (path: string, content: string) => {
    files.set(path, content);
    return path;
  };
  const addIdentity = (name: string, { cert, key }: Identity) => ({
    cert: add(`tls/${name}.pem`, cert),
    key: add(`secrets/${name}-tls.key`, key),
  });

  const authority = link?.authority ?? (await makeAuthority('Meldeweg trial'));
  const ca = addIdentity('ca', authority).cert;
  const server = addIdentity('server', await issueCertificate(authority, { hosts: ['localhost', '127.0.0.1', '::1'] }));
  const supportedApps = Object.keys({ ...builtInApps, ...vidalApps, ...platformApps, ...alarmApps }).map((appId) => ({
    appId,
    appVersion: '1.0',
  }));

  const participants = [];
  const accounts = [];
  const keyed = await Promise.all(
    rooms.map(async (username) => ({ username, signingKey: await generateSigningKey() })),
  );
  for (const [index, { username, signingKey }] of keyed.entries()) {
    const id = `${oid}.${index + 1}`;
    const secret = { file: add(`secrets/${username}.secret`, newSecret()) };
    const identity = mtls && addIdentity(username, await issueCertificate(authority, { oid: id }));
    participants.push({
      id,
      type: 'client',
      ...names(`Control room ${username}`, username.toUpperCase()),
      supportedApps,
      key: publicKeyOf(readSigningKey(signingKey)),
      ...(options.unsigned?.includes(username) && { transmitsUnsignedMessages: true }),
    });
    accounts.push({ username, secret, role: 'client', oids: [id] });
    const profile = {
      url: `https://127.0.0.1:${port}${CLIENT_API_PATH}`,
      oid: id,
      username,
      secret,
      signingKey: add(`secrets/${username}-signing.key`, signingKey),
      ca,
      ...identity,
    };
    add(`${username}.yaml`, yaml(profile, `A client's profile: meldeweg participants --profile ${username}.yaml`));
  }

  const adminSecret = { file: add('secrets/admin.secret', newSecret()) };
  const adminIdentity = mtls && addIdentity('admin', await issueCertificate(authority, { oid }));
  accounts.push({ username: 'admin', secret: adminSecret, role: 'admin' });
  const adminProfile = {
    url: `https://127.0.0.1:${port}${ADMIN_API_PATH}`,
    username: 'admin',
    secret: adminSecret,
    ca,
    ...adminIdentity,
  };
  add('admin.yaml', yaml(adminProfile, "An administrator's profile: meldeweg admin queues list --profile admin.yaml"));

  const network = link && {
    p2p: { ...addIdentity('p2p', await issueCertificate(authority, { oid })), ca },
    peers: [
      {
        oid: link.partner.oid,
        url: `https://127.0.0.1:${link.partner.port}${P2P_API_PATH}`,
        username: 'partner',
        secret: { file: add('secrets/at-partner.secret', link.secretThere) },
      },
    ],
  };
  if (link) {
    const secret = { file: add('secrets/partner.secret', link.secretHere) };
    accounts.push({ username: 'partner', secret, role: 'peer', oids: [link.partner.oid] });
  }

  const site = {
    node: { oid, ...names('Trial UCRM', 'UCRM') },
    listen: { host: '127.0.0.1', port },
    tls: { ...server, ...(mtls && { clientCa: ca }) },
    dataDir: 'data',
    console: { ca },
    participants,
    accounts,
    ...network,
  };
  add('meldeweg.yaml', yaml(site, 'A trial site. Paths count from this file; `meldeweg schema` lists every key.'));
  add('incident.json', `${JSON.stringify(exampleIncident(randomUUID()), null, 2)}\n`);
  return files;
}

function names(systemName: string, operatorShortName: string) {
  return { systemName, operatorName: 'Trial', operatorShortName, techSupport: TECH_SUPPORT };
}

export function yaml(value: object, comment: string): string {
  const document = new Document(value, { aliasDuplicateObjects: false });
  document.commentBefore = ` ${comment}`;
  visit(document, {
    Collection(_, node) {
      node.flow = isMap(node)
        ? node.has('appId') || node.has('file')
        : node.items.length === 1 && !isMap(node.items[0]);
    },
  });
  return document.toString({ lineWidth: 0 });
}

/** Writes all of the files or, if one exists, none. */
export function writeFiles(folder: string, files: Map<string, string>): void {
  const taken = [...files.keys()].map((path) => join(folder, path)).filter((path) => existsSync(path));
  if (taken.length > 0)
    throw new SetupError(`${taken.at(-1)} exists, and nothing is overwritten. Name an empty folder`);
  for (const [path, content] of files) {
    const isSecret = path.startsWith('secrets/');
    mkdirSync(folder, { recursive: true });
    mkdirSync(dirname(join(folder, path)), { recursive: true, mode: isSecret ? 0o700 : 0o755 });
    writeFileSync(join(folder, path), content, { flag: 'wx', flush: true, mode: isSecret ? 0o600 : 0o644 });
  }
}
