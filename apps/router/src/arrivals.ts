import type { Arrival, Calls } from '@meldeweg/bus';
import type { VidalRefusal } from '@meldeweg/protocol';
import { Directory } from '@meldeweg/service';
import { Injectable } from '@nestjs/common';
import { type Denials, Permissions } from './permissions';
import { asUcriRefusal } from './ucri-refusal';

/** Decides whom here a message from another node may reach, and with which priority. */
@Injectable()
export class Arrivals {
  constructor(
    private readonly directory: Directory,
    private readonly permissions: Permissions,
  ) {}

  async judge(arrivals: Arrival[]): Promise<Calls['router.admit']['reply']> {
    // A kill or a withdrawn right must count.
    await this.directory.refresh();
    const { addresses, rights } = this.directory;
    const judge = async ({ recipients, priority, ...intent }: Arrival) => {
      const local = recipients.filter((oid) => addresses.ownerOf(oid) !== undefined && !addresses.isSite(oid));
      const denials: Denials = addresses.isSite(intent.source)
        ? new Map<string, VidalRefusal>()
        : await this.permissions.denials(intent, local);
      const known = new Set(local);
      for (const oid of recipients)
        if (!known.has(oid)) denials.set(oid, { code: 'not-found', detail: `${oid} is no participant of its node` });
      const refused = Object.fromEntries([...denials].map(([oid, denial]) => [oid, asUcriRefusal(denial).body]));
      return { priority: rights.capped(priority, { oid: intent.source }), refused };
    };
    return Promise.all(arrivals.map((arrival) => judge(arrival).catch(() => null)));
  }
}
