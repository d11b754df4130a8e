import type { AnswerOf } from '@meldeweg/admin-api';
import { isWithin } from '@meldeweg/protocol';
import {
  isTenants,
  type KnownAccount,
  ownAlerting,
  readAuthorities,
  type Settings,
  type SiteKeys,
} from '@meldeweg/service';

export async function callerView(
  { username, role, oids }: KnownAccount,
  { site, listen }: Settings,
  keys: SiteKeys,
): Promise<AnswerOf<'getCaller'>> {
  const tenants = isTenants(role) ? [...oids] : undefined;
  const isSitesOwn = site.tls && !site.tls.identity;
  const ca = site.console.ca
    ? readAuthorities(site.console.ca)
    : isSitesOwn
      ? (await keys.authority()).cert
      : undefined;
  return {
    ...{ username, role, tenants },
    site: { oid: site.node.oid, systemName: site.node.systemName, hasMesh: site.mesh !== undefined },
    alerting: ownAlerting(site.endpoints)
      .filter(({ oid }) => tenants?.some((root) => isWithin(oid, root)) ?? true)
      .map(({ name }) => name),
    clientApi: {
      url: site.console.clientUrl,
      port: listen.admin && listen.client.port,
      ca,
      needsCertificate: site.tls?.clientCa !== undefined,
    },
  };
}
