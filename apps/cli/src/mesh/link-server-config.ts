import { createHash } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { LINK_BYTES, linkNames } from '@meldeweg/bus';
import { hostAndPort, readMeshIdentity, type SiteFile } from '@meldeweg/service';

export interface LinkServerOptions {
  /** Where the mesh service reaches it. */
  host: string;
  port: number;
  password: string;
  /** In place of `mesh.listen.host`. */
  leafHost?: string;
}

/**
 * The settings of a site's link server, a NATS server that carries the mesh and nothing else. Each link is an account of its
 * own: leaf nodes of one account must not form a ring, and a neighbour gets to see no other link.
 */
export function linkServerConfig(site: SiteFile, folder: string, options: LinkServerOptions) {
  const { mesh, node, document } = site;
  if (!mesh) throw document.error([{ path: ['mesh'], cause: 'is missing' }]);
  const pems = readMeshIdentity(mesh, node.oid);
  // A file is named as it is, so that the server finds it renewed.
  const pathOf = (name: keyof typeof pems) => mesh[name].file ?? resolve(folder, `mesh-${name}.pem`);
  const identity = { cert_file: pathOf('cert'), key_file: pathOf('key') };
  const mutual = { ...identity, ca_file: pathOf('ca'), timeout: 5 };
  const accountOf = ({ site: neighbour }: { site: string }) => linkNames.user(neighbour);
  const callers = mesh.links.filter(({ url }) => url === undefined);

  const config = {
    server_name: linkNames.domain(node.oid),
    listen: hostAndPort(options.host, options.port),
    tls: identity,
    ping_interval: '3s',
    jetstream: {
      domain: linkNames.domain(node.oid),
      store_dir: resolve(folder, 'mesh-nats'),
      max_memory_store: (mesh.links.length + 1) * 2 * LINK_BYTES,
    },
    accounts: Object.fromEntries(
      mesh.links.map((link) => [
        accountOf(link),
        {
          users: [{ user: accountOf(link), password: options.password }],
          jetstream: { max_mem: 2 * LINK_BYTES, max_file: 0, max_streams: 1, max_consumers: 1 },
        },
      ]),
    ),
    leafnodes: {
      reconnect: 1,
      ...(callers.length > 0 &&
        mesh.listen && {
          listen: hostAndPort(options.leafHost ?? mesh.listen.host, mesh.listen.port),
          // A caller also dials whatever address it is told, past any proxy or firewall rule. It skips one that is none.
          advertise: 'only the url in the site file counts:1',
          tls: { ...mutual, verify_and_map: true },
          authorization: {
            timeout: 5,
            users: callers.map((link) => ({ user: `urn:oid:${link.site}`, account: accountOf(link) })),
          },
        }),
      remotes: mesh.links.flatMap((link) => (link.url ? { url: link.url, account: accountOf(link), tls: mutual } : [])),
    },
    // Without any account, it would let everybody in.
    ...(mesh.links.length === 0 && { authorization: { user: 'nobody', password: options.password } }),
  };
  const text = JSON.stringify(config, null, 2);
  return {
    /** Differs whenever the server has to be started anew. */
    digest: createHash('sha256').update(text).update(JSON.stringify(pems)).digest('hex'),
    write(): string {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      for (const name of ['cert', 'key', 'ca'] as const)
        if (!mesh[name].file) writeFileSync(pathOf(name), pems[name], { mode: 0o600 });
      writeFileSync(join(folder, 'mesh-nats.conf'), text, { mode: 0o600 });
      return resolve(folder, 'mesh-nats.conf');
    },
  };
}
