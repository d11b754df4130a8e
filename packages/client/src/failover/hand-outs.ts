import { LRUCache } from 'lru-cache';
import { ConnectionError } from '../errors';
import type { Access } from './access-list';
import type { Accesses, Work } from './accesses';

interface Numbered {
  destination: string;
  sequenceId?: number;
}

/** Which access handed out which number. A mirror counts for itself, so a commit is of use only there. */
export class HandOuts {
  private readonly origins = new LRUCache<string, Access>({ max: 10_000 });
  private hasLostCommit = false;

  constructor(private readonly accesses: Accesses) {}

  /** Polls or reads at whichever access serves. */
  read<Envelope extends Numbered>(work: Work<Envelope[]>, signal?: AbortSignal, box?: string): Promise<Envelope[]> {
    const noting: Work<Envelope[]> = async (access, ending) => {
      const envelopes = await work(access, ending);
      for (const envelope of envelopes) this.origins.set(keyOf(envelope, box), access);
      return envelopes;
    };
    return this.accesses.run(noting, { signal, isReading: true });
  }

  /** Where the access is down, the commit is given up: the message comes again from the next, under another number. */
  async commit(number: Numbered, work: Work<unknown>, signal?: AbortSignal, box?: string): Promise<void> {
    const origin = this.origins.get(keyOf(number, box)) ?? this.accesses.current;
    const committing = this.accesses.at(origin, work, { signal });
    // It may still take the commit, but reading must not wait for that.
    if (origin.hasFailed) return void committing.catch(() => undefined);
    try {
      await committing;
      this.hasLostCommit = false;
    } catch (error) {
      if (!this.accesses.isDown(origin, error)) throw error;
      // Accesses that hand out but do not commit would otherwise be read in turn without a pause.
      if (this.hasLostCommit) throw new ConnectionError(error.message, true, { cause: error });
      this.hasLostCommit = true;
    }
  }
}

function keyOf({ destination, sequenceId }: Numbered, box = 'inbox'): string {
  return `${box} ${destination} ${sequenceId}`;
}
