import { Bus, UnavailableError } from '@meldeweg/bus';
import { Metrics, Settings } from '@meldeweg/service';
import { Injectable } from '@nestjs/common';

/** A little more than the mesh service waits. */
const TIMEOUT_MS = 2500;

/** Holds a send's answer back until a second site has the message, as far as the site file asks for that. */
@Injectable()
export class MirrorWait {
  private readonly alone;

  constructor(
    private readonly bus: Bus,
    private readonly settings: Settings,
    metrics: Metrics,
  ) {
    this.alone = metrics.counter(
      'mesh_unmirrored_total',
      'Batches of sends that were accepted though no mirror had confirmed them.',
    );
  }

  async around<Result>(store: () => Promise<Result>): Promise<Result> {
    const { mirrors = [], waitForMirror, withoutMirror } = this.settings.site.mesh ?? {};
    if (mirrors.length === 0 || !waitForMirror) return store();
    const refuses = withoutMirror === 'refuse';
    if (refuses && !(await this.isMirrored(false))) throw new UnavailableError('no mirror of this site can be reached');
    const result = await store();
    if (await this.isMirrored(true)) return result;
    if (refuses) throw new UnavailableError('no mirror of this site has confirmed the message');
    this.alone.inc();
    return result;
  }

  private isMirrored(waits: boolean): Promise<boolean> {
    return this.bus.call('mesh.mirrored', waits, TIMEOUT_MS).catch(() => false);
  }
}
