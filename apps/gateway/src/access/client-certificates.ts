import type { X509Certificate } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { ErrorCode, UcriError } from '@meldeweg/protocol';
import {
  fingerprintOf,
  followTlsFiles,
  Log,
  oidsOf,
  presentedChain,
  readAuthorities,
  readRevocation,
  type Routine,
  Settings,
  Trust,
} from '@meldeweg/service';
import { Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { type Api, ADMIN_API, APIS, unauthorized } from './apis';
import { forwardedChain, isFromProxy } from './proxies';

export interface Shown {
  chain: X509Certificate[];
  oids: string[];
  fingerprint?: string;
}

const shown = (chain: X509Certificate[]): Shown => ({
  chain,
  oids: chain[0] ? oidsOf(chain[0]) : [],
  fingerprint: chain[0] && fingerprintOf(chain[0]),
});

/** mTLS, whether it ends here or at a trusted proxy. */
@Injectable()
export class ClientCertificates implements OnModuleInit, OnModuleDestroy {
  private trusts = new Map<Api, Trust>();
  private following: Routine | undefined;
  private readonly bySocket = new WeakMap<Socket, Shown>();
  private readonly byHeader = new LRUCache<string, Shown>({
    max: 1000,
    memoMethod: (header) => shown(forwardedChain(header)),
  });

  constructor(
    private readonly settings: Settings,
    private readonly log: Log,
  ) {}

  async onModuleInit(): Promise<void> {
    this.following = await followTlsFiles(
      { settings: this.settings, log: this.log },
      (site) => ({
        bundles: APIS.map((api) => api.authorities(site)).map((source) => source && readAuthorities(source)),
        revocation: readRevocation(site),
      }),
      async ({ bundles, revocation }, site) => {
        const trustIn = await Trust.under(revocation, site, this.log);
        const trusts = new Map(APIS.flatMap((api, index) => (bundles[index] ? [[api, trustIn(bundles[index])]] : [])));
        return () => void (this.trusts = trusts);
      },
    );
  }

  async onModuleDestroy(): Promise<void> {
    await this.following?.stop();
  }

  /** The caller's certificate; nothing if the API binds none. Throws unless the certificate counts. */
  async shown(api: Api, request: IncomingMessage): Promise<Shown | undefined> {
    const trust = this.trusts.get(api);
    if (!trust) return undefined;
    const certificate = this.shownBy(request);
    const { chain } = certificate;
    if (chain.length === 0) throw unauthorized(`the ${api.name} of this site needs a client certificate`);
    const distrust = await trust.judge(chain);
    // Administrators have no OIDs: any certificate from their authorities will do.
    if (!distrust) return api === ADMIN_API ? undefined : certificate;
    throw new UcriError(
      distrust.passing ? ErrorCode.internal : ErrorCode.unauthorized,
      `the client certificate ${distrust.cause}`,
    );
  }

  private shownBy(request: IncomingMessage): Shown {
    const { trustedProxies } = this.settings.site;
    if (trustedProxies && isFromProxy(request, trustedProxies)) {
      const [header = '', ...more] = request.headersDistinct[trustedProxies.certificateHeader] ?? [];
      // A proxy that adds to the header, and does not replace it, would let the caller put a certificate first.
      if (more.length > 0) throw unauthorized(`the header ${trustedProxies.certificateHeader} came more than once`);
      return this.byHeader.memo(header);
    }
    const { socket } = request;
    if (!(socket instanceof TLSSocket)) return shown([]);
    const known = this.bySocket.get(socket) ?? shown(presentedChain(socket));
    this.bySocket.set(socket, known);
    if (known.chain.length > 0 && !socket.authorized) {
      throw unauthorized(`the client certificate is not accepted: ${String(socket.authorizationError)}`);
    }
    return known;
  }
}
