import type { Call } from '@meldeweg/pocsag';

/** A transmitter, or whatever feeds one. */
export interface Output {
  readonly name: string;
  readonly pagesAtOnce: number;
  /** Whether it is worth trying. */
  readonly isConnected: boolean;
  /** Resolves once it has answered. Throws to be tried again. */
  send(calls: Call[]): Promise<'taken' | 'refused'>;
}
