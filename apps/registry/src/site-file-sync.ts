import { keyFault, type Participant, type PublicKey, publicKeyOf, TRANSPORT_APP } from '@meldeweg/protocol';
import {
  endpointSecret,
  Log,
  ownEndpoints,
  Settings,
  type SiteFile,
  SiteKeys,
  untilAvailable,
} from '@meldeweg/service';

import { Database, markFilled } from '@meldeweg/store';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { Changes } from './changes';
import { type FileContent, withSiteFile } from './from-site-file';
import { localParticipant, unlessEmpty } from './local-participant';
import { Logins } from './logins';

/** Makes the database say what the site file says, at start and on reload. */
@Injectable()
export class SiteFileSync implements OnModuleInit {
  constructor(
    private readonly settings: Settings,
    private readonly changes: Changes,
    private readonly keys: SiteKeys,
    private readonly db: Database,

    private readonly logins: Logins,
    private readonly log: Log,
  ) {}

  async onModuleInit(): Promise<void> {
    const [signingKey] = (await this.keys.signingKeys())();
    // The site's own key can be rotated, so the entry takes that from the keys when it is read.
    const key = this.settings.site.node.signingKey && publicKeyOf(signingKey);
    const prepare = (site: SiteFile) => {
      const origin = 'file' as const;
      const endpoints = ownEndpoints(site);
      const ofEndpoints = endpoints.flatMap(({ entries }) => entries);
      const content: FileContent = {
        participants: [nodeEntry(site, key), ...site.participants, ...ofEndpoints].map((entry) =>
          localParticipant(origin, entry),
        ),
        withOwnKeys: new Set(ofEndpoints.map(({ id }) => id)),
        accounts: site.accounts.map(({ username, role, oids, limits, secret, sso, certificates }) => ({
          username,
          origin,
          role,
          oids,
          limits,
          terms: unlessEmpty({ sso, certificates }),
          secret: secret?.read(),
        })),
        partners: site.peers.map(({ oid, signatureForm, pinnedKeys, url, username }) => ({
          oid,
          origin,
          signatureForm,
          pinnedKeys,
          inFile: { url, username },
        })),
        routes: site.routes,
        tenants: site.tenants.map((tenant) => ({ ...tenant, origin })),
        roles: site.roles.map((role) => ({ ...role, origin })),
        tags: site.tags.map((tag) => ({ ...tag, origin })),
      };
      for (const { name, username, entries } of endpoints) {
        const secret = endpointSecret({ site, dataDir: this.settings.dataDir }, name, 'secret');
        content.accounts.push({ username, origin, role: 'client', oids: entries.map(({ id }) => id), secret });
      }
      this.warnOf(site);
      return async () => {
        // Having run alone, it has a registry of its own, and need not wait for that of a later mirror.
        if (!site.mesh?.mirrors.length) await markFilled(this.db);
        await this.apply(content);
      };
    };
    await untilAvailable('Postgres (DATABASE_URL)', this.log, prepare(this.settings.site));
    this.settings.onReload(prepare);
  }

  private async apply(content: FileContent): Promise<void> {
    const { accounts } = await this.changes.make({ actor: 'site file' }, (stored) => withSiteFile(stored, content));
    const secrets = new Map(content.accounts.map(({ username, secret }) => [username, secret]));
    for (const { username, secretHash } of accounts) {
      const secret = secrets.get(username);
      if (secret !== undefined) this.logins.remember(secretHash, secret);
    }
  }

  private warnOf({ participants, peers, accounts }: SiteFile): void {
    for (const { id, key } of participants) {
      const fault = key && keyFault(key);
      if (fault) this.log.warn(`a participant's key ${fault}; its signatures will not verify`, { oid: id });
    }
    for (const { oid } of peers) {
      if (!accounts.some(({ role, oids }) => role === 'peer' && oids.includes(oid))) {
        this.log.warn('a peer has no account here, so it can send neither messages nor receipts', { oid });
      }
    }
  }
}

function nodeEntry({ node }: SiteFile, key?: PublicKey): Participant {
  const { oid, systemName, operatorName, operatorShortName, techSupport } = node;
  return {
    id: oid,
    type: 'ucrm',
    systemName,
    operatorName,
    operatorShortName,
    supportedApps: [TRANSPORT_APP],
    techSupport,
    key,
    transmitsUnsignedMessages: false,
  };
}
