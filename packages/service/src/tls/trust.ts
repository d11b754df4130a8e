import type { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { LRUCache } from 'lru-cache';
import { messageOf } from '../errors';
import { decodeText } from '../files/text';
import type { Log } from '../log';
import type { SiteFile } from '../site-file/read';
import { isCurrent, pathTo } from './chain';
import type { RevocationList, Standing } from './crl';
import { certificatesIn } from './pem';

const VERDICT_MS = 60_000;
const UNSURE_VERDICT_MS = 5000;

/** Fingerprints. It outlasts a change of the TLS files, which makes new Trusts. */
const revokedByOcsp = new Set<string>();

/** The revocation settings with their files' content, as plain data. */
export type Revocation = Omit<SiteFile['revocation'], 'crl'> & { lists: string[]; proxy?: string };

/** Why a certificate does not count. `passing`: only because its standing cannot be learned just now. */
export interface Distrust {
  cause: string;
  passing?: boolean;
}

export function readRevocation({ revocation: { crl, ...settings }, p2p, document }: SiteFile): Revocation {
  const lists = crl.map((file, index) => {
    try {
      return readFileSync(file, 'base64');
    } catch (error) {
      throw document.error([{ path: ['revocation', 'crl', index], cause: `cannot be read: ${messageOf(error)}` }]);
    }
  });
  return { ...settings, lists, proxy: settings.ocsp ? p2p.proxy?.read() : undefined };
}

/** Judges certificates that have passed a handshake: do these authorities vouch for them, and do they still? */
export class Trust {
  private readonly verdicts = new LRUCache<string, { distrust?: Distrust; isSure: boolean }, X509Certificate[]>({
    max: 10_000,
    ttl: VERDICT_MS,
    fetchMethod: async (_key, _stale, { context, options }) => {
      const { distrust, isSure } = await this.examine(context);
      if (!isSure) options.ttl = UNSURE_VERDICT_MS;
      return { distrust, isSure };
    },
  });

  private constructor(
    private readonly authorities: X509Certificate[] | undefined,
    private readonly revocation: Revocation,
    private readonly lists: RevocationList[],
    private readonly log: Log,
  ) {}

  /** Reads the revocation lists once, and returns the maker of a Trust for each bundle; none means the system's. */
  static async under(revocation: Revocation, site: SiteFile, log: Log): Promise<(bundle?: string) => Trust> {
    const lists: RevocationList[] = [];
    for (const [index, content] of revocation.lists.entries()) {
      // Loaded on first use: a site that checks no revocation never needs it.
      const { RevocationList } = await import('./crl.js');
      const bytes = Buffer.from(content, 'base64');
      try {
        lists.push(...RevocationList.parse(bytes, decodeText(bytes, 'latin1') ?? ''));
      } catch {
        const cause = 'is not a revocation list in PEM or DER form, or has more than 500,000 entries';
        throw site.document.error([{ path: ['revocation', 'crl', index], cause }]);
      }
    }
    return (bundle) => new Trust(bundle === undefined ? undefined : certificatesIn(bundle), revocation, lists, log);
  }

  /** Cheap when repeated, so that it can be asked for each request: a connection can outlive its certificate. */
  async judge(chain: X509Certificate[]): Promise<Distrust | undefined> {
    const key = chain.map(({ fingerprint256 }) => fingerprint256).join();
    // While a responder hangs, it is asked again beside the traffic.
    const allowStale = this.verdicts.peek(key, { allowStale: true })?.isSure === false;
    return (await this.verdicts.fetch(key, { context: chain, allowStale }))?.distrust;
  }

  private async examine(chain: X509Certificate[]): Promise<{ distrust?: Distrust; isSure: boolean }> {
    const path = this.authorities ? pathTo(this.authorities, chain) : chain;
    const [leaf] = path ?? [];
    if (!path || !leaf)
      return { distrust: { cause: 'is not from an authority that is trusted for this' }, isSure: true };
    if (!isCurrent(leaf)) return { distrust: { cause: 'has expired, or is not valid yet' }, isSure: false };

    const standings = [...this.listed(path), await this.asked(leaf, path[1])];
    if (standings.includes('revoked')) return { distrust: { cause: 'is revoked' }, isSure: true };
    const doubt = standings.find((standing) => typeof standing === 'object');
    if (!doubt) return { isSure: true };
    const cause = `cannot be checked for revocation: ${doubt.unavailable}`;
    this.log.trouble('a certificate cannot be checked for revocation', undefined, {
      subject: leaf.subject,
      cause: doubt.unavailable,
    });
    return {
      distrust: this.revocation.whenUnavailable === 'refuse' ? { cause, passing: true } : undefined,
      isSure: false,
    };
  }

  /** For each link of the path that has a list: revoked by any, else good by any. */
  private listed(path: X509Certificate[]): (Standing | undefined)[] {
    return path.slice(1).map((issuer, index) => {
      const standings = this.lists.flatMap((list) => list.standingOf(path[index] as X509Certificate, issuer) ?? []);
      return (
        standings.find((standing) => standing === 'revoked') ??
        standings.find((standing) => standing === 'good') ??
        standings[0]
      );
    });
  }

  private async asked(leaf: X509Certificate, issuer?: X509Certificate): Promise<Standing | undefined> {
    if (!this.revocation.ocsp || !issuer) return undefined;
    const { askResponder, responderOf } = await import('./ocsp.js');
    const url = this.revocation.ocspUrl ?? responderOf(leaf);
    const standing = url === undefined ? undefined : await askResponder(url, leaf, issuer, this.revocation.proxy);
    if (standing === 'revoked') revokedByOcsp.add(leaf.fingerprint256);
    if (standing === 'good') revokedByOcsp.delete(leaf.fingerprint256);
    // An outage of the responder does not undo what it has said.
    return revokedByOcsp.has(leaf.fingerprint256) ? 'revoked' : standing;
  }
}
