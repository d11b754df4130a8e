import { randomBytes } from 'node:crypto';
import { type IncomingVidalMessage, shapeFault } from '@meldeweg/client';
import { EndpointRuntime } from '@meldeweg/endpoint';
import { PLATFORM_APP, type PublicKey } from '@meldeweg/protocol';
import { type ArchiveEntry, platformApps } from '@meldeweg/schemas';
import { Injectable } from '@nestjs/common';
import { type Addition, Chain } from './chain';
import { OUTCOME, outcomeOf, recordOf } from './filing';

/** For a receipt whose record has expired or has yet to come. */
const ORPHAN_DAYS = 30;

/** Collects what sites send, and stores it together before any of it is committed. */
@Injectable()
export class Intake {
  private readonly sites: Set<string>;
  private readonly waiting: Addition[] = [];
  private storing: Promise<unknown> = Promise.resolve();
  private readonly stored;

  constructor(
    private readonly runtime: EndpointRuntime<'archive'>,
    private readonly chain: Chain,
  ) {
    const { node, mesh } = runtime.settings.site;
    this.sites = new Set([node.oid, ...(mesh?.mirrors ?? []), ...(runtime.section.sites ?? [])]);
    this.stored = runtime.metrics.counter('archive_entries_total', 'Records and receipts that the archive has taken.');
  }

  async take(message: IncomingVidalMessage): Promise<void> {
    const { envelope, data } = message;
    const isOutcome = envelope.type === OUTCOME;
    const fault = this.sites.has(envelope.source)
      ? shapeFault(platformApps[PLATFORM_APP.appId][PLATFORM_APP.appVersion][isOutcome ? 'outcome' : 'record'], data)
      : 'its site is not among endpoints.archive.sites';
    if (fault) {
      this.runtime.log.trouble('the archive refuses a record', undefined, { site: envelope.source, cause: fault });
      return this.runtime.platform.client().refuse(message, fault);
    }
    const terms = isOutcome
      ? { keepDays: ORPHAN_DAYS, belongsTo: outcomeOf(envelope).record }
      : { keepDays: recordOf(envelope).keepDays };
    this.waiting.push({ entry: entryOf(message), ...terms });
  }

  /** Resolves once all that was taken before this call is in the chain. What fails stays for the next call. */
  flush(): Promise<unknown> {
    return (this.storing = this.storing
      .catch(() => undefined)
      .then(async () => {
        const count = this.waiting.length;
        if (count === 0) return;
        await this.chain.append(this.waiting.slice());
        this.waiting.splice(0, count);
        this.stored.inc(count);
      }));
  }

  /** Drops what has not been stored. It is not committed either, and so comes again. */
  async forget(): Promise<void> {
    await this.storing.catch(() => undefined);
    this.waiting.length = 0;
  }
}

export function entryOf({ envelope, signerKey }: IncomingVidalMessage): ArchiveEntry {
  const asSent = { ...envelope, destination: undefined, sequenceId: undefined };
  const signerKeys: PublicKey[] = signerKey ? [signerKey] : [];
  return {
    salt: randomBytes(16).toString('base64url'),
    storedAt: new Date().toISOString(),
    envelope: asSent,
    signerKeys,
  };
}
