import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Identity, issueCertificate, localNames, type Runtime } from '@meldeweg/service';

/** A certificate from the site's own authority, whose certificate is left in the data folder for clients to trust. */
export async function ownIdentity({ keys, settings, log }: Runtime, host: string): Promise<Identity> {
  const authority = await keys.authority();
  const file = join(settings.dataDir, 'ca.pem');
  try {
    mkdirSync(settings.dataDir, { recursive: true, mode: 0o700 });
    writeFileSync(file, authority.cert);
    log.warn("tls.cert is not set, so the site's own authority signs its certificate; clients must trust it", { file });
  } catch (error) {
    log.error("cannot write the certificate of the site's own authority", error);
  }
  return issueCertificate(authority, { hosts: localNames(host) });
}
