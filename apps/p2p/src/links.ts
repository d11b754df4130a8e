import { Bus } from '@meldeweg/bus';
import {
  certificatesIn,
  Directory,
  Metrics,
  SiteKeys,
  Tracing,
  followTlsFiles,
  Log,
  readRevocation,
  type Routine,
  Settings,
  Trust,
} from '@meldeweg/service';
import { beginStartUp, bufferOf, Database } from '@meldeweg/store';
import { Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { checkLine } from './check';
import type { LinkRuntime } from './forwarder';
import { Line, readLineSettings } from './line';
import { Link } from './link';

/** Keeps one link for each partner, of the site file or of the administration API. */
@Injectable()
export class Links implements OnModuleInit, OnModuleDestroy {
  /** By the name of the partner's buffer. */
  private readonly links = new Map<string, Link>();
  private following: Routine | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly db: Database,
    private readonly bus: Bus,
    private readonly directory: Directory,
    private readonly log: Log,
    private readonly keys: SiteKeys,
    private readonly metrics: Metrics,
    private readonly tracing: Tracing,
  ) {}

  async onModuleInit(): Promise<void> {
    const { settings, db, bus, directory, log, keys, metrics, tracing } = this;
    await keys.openBodies();
    const runtime = { settings, db, bus, directory, log, metrics, tracing, signingKeys: await keys.signingKeys() };
    const box = await keys.secretBox();
    const apiPeers = () =>
      directory.partners.flatMap(({ oid, reach }) => {
        const secret = reach && box.open(reach.sealedSecret);
        if (reach && !secret)
          log.trouble(`the secret for the partner ${oid} cannot be decrypted; set it again`, undefined);
        return reach && secret ? { oid, ...reach, secret } : [];
      });
    await beginStartUp(this.db);
    this.following = await followTlsFiles(
      { settings, log },
      (site) => ({ lines: readLineSettings(site, apiPeers()), revocation: readRevocation(site) }),
      async ({ lines, revocation }, site) => {
        const trustIn = await Trust.under(revocation, site, log);
        return () =>
          this.use(
            lines.map((line) => new Line(line, trustIn(line.ca))),
            runtime,
          );
      },
    );
    directory.onChange(this.following.nudge);
    bus.on('mailboxes.filled', (mailboxes) =>
      mailboxes.forEach((mailbox) => this.links.get(mailbox)?.forwarder.wake()),
    );
    bus.on('partner.contact', (partner) => this.links.get(bufferOf(partner))?.contact());
  }

  async onModuleDestroy(): Promise<void> {
    await this.following?.stop();
    const links = [...this.links.values()];
    this.links.clear();
    await Promise.all(links.map((link) => link.stop()));
  }

  async refresh(partner: string): Promise<boolean> {
    return (await this.links.get(bufferOf(partner))?.registry.refresh()) ?? false;
  }

  async check(partner: string): Promise<object | null> {
    await this.directory.refresh();
    await this.following?.run();
    const line = this.links.get(bufferOf(partner))?.line;
    return line
      ? checkLine(new Line(line.settings, line.trust), this.settings.site.node.oid, this.directory.addresses)
      : null;
  }

  private use(lines: Line[], runtime: LinkRuntime): void {
    const { log, metrics } = runtime;
    const identity = lines[0]?.settings.identity;
    metrics.watchCertificates('p2p client', identity ? certificatesIn(identity.cert) : []);
    const wanted = new Map(lines.map((line) => [bufferOf(line.settings.oid), line]));
    for (const [buffer, link] of this.links) {
      if (wanted.has(buffer)) continue;
      this.links.delete(buffer);
      link.stop().catch((error: unknown) => log.error('a link did not stop cleanly', error));
    }
    for (const [buffer, line] of wanted) {
      const link = this.links.get(buffer);
      if (link) link.switchTo(line);
      else this.links.set(buffer, new Link(line, runtime));
    }
  }
}
