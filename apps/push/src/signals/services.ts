import { EndpointRuntime, Outside } from '@meldeweg/endpoint';
import { readAuthorities, Secret } from '@meldeweg/service';
import { Injectable, type OnModuleDestroy } from '@nestjs/common';
import type { DeviceData } from '../device-data';
import { Fcm, readServiceAccount } from './fcm';
import type { Verdict } from './verdict';
import { BROWSERS_SERVICES, WebPush } from './web-push';

/** The outside services that the operator lets the relay call. A device's own word adds none. */
@Injectable()
export class Services implements OnModuleDestroy {
  readonly webPush: WebPush;
  /** For all of them, and the mail server. */
  readonly ca: string | undefined;
  private readonly fcm: Fcm | undefined;
  private readonly ways: Outside[] = [];

  constructor(private readonly runtime: EndpointRuntime<'push'>) {
    const { section, keys, settings } = runtime;
    const { document, tls } = settings.site;
    this.ca =
      section.outsideCa && readAuthorities(Secret.pem(document, ['endpoints', 'push', 'outsideCa'], section.outsideCa));
    const origins = section.webPush?.origins ?? BROWSERS_SERVICES;
    if (origins.some((origin) => !URL.canParse(origin) || (tls && !origin.startsWith('https:'))))
      throw document.error([
        { path: ['endpoints', 'push', 'webPush', 'origins'], cause: 'must be https:// addresses unless tls is "off"' },
      ]);
    this.webPush = new WebPush(this.outside(origins), keys.derive('vapid'), section.publicUrl);
    const account =
      section.fcm &&
      runtime
        .secret(section.fcm.account, 'fcm', 'account')
        .readAs((text) => readServiceAccount(text, section.fcm?.url));
    this.fcm = account && new Fcm(this.outside([account.sendUrl, account.tokenUrl]), account);
  }

  outside(allowed: string[]): Outside {
    const { proxy } = this.runtime.section;
    const way = new Outside(allowed, { ca: this.ca, proxy: proxy && this.runtime.secret(proxy, 'proxy').read() });
    this.ways.push(way);
    return way;
  }

  /** The name of the service that an address belongs to, if the relay calls that. */
  viaOf({ endpoint, token }: DeviceData['push'] = {}): string | undefined {
    if (endpoint !== undefined) return this.webPush.outside.allows(endpoint) ? new URL(endpoint).origin : undefined;
    return token !== undefined && this.fcm ? 'fcm' : undefined;
  }

  signal(address: DeviceData['push'] = {}): Promise<Verdict> | Verdict {
    if (!this.viaOf(address)) return { is: 'refused', status: 0 };
    return address.endpoint === undefined
      ? (this.fcm as Fcm).signal(address.token ?? '')
      : this.webPush.signal(address.endpoint);
  }

  async onModuleDestroy(): Promise<void> {
    await Promise.all(this.ways.map((way) => way.close()));
  }
}
