import { fromBase64, type Key, open, type Opened, withoutPadding } from './cipher';
import { type CodeTable, fromCodes } from './code-tables';
import { type Command, readCommand } from './commands';
import { BosKryptError } from './errors';
import { readIv } from './iv';

const MINUTE_MS = 60_000;
export const USUAL_WINDOW_MINUTES = 30;
const LEAST_WINDOW_MINUTES = 10;
/** C1: a larger step needs the bearer's word. */
const SILENT_STEP_MINUTES = 30;

/** One RIC with its sub-address, as it is programmed. */
export interface Loop {
  ric: number;
  subAddress: 'A' | 'B' | 'C' | 'D';
  key?: Key;
  /** For the text RIC of fast text alerting, in place of `key` (B13). */
  indexedKeys?: ReadonlyMap<number, Key>;
  /** `mixed` by default. */
  mode?: 'mixed' | 'crypto-only';
}

export interface ReceiverSettings {
  loops: Loop[];
  table?: CodeTable;
  /** Minutes in either direction: 30 by default, at least 10. */
  timeWindow?: number | 'off';
  /** For a message outside the window: signal it with a warning, show it without a sound, show the warning alone, or nothing. */
  whenLate?: 'warn' | 'silent' | 'warning-only' | 'discard';
  /** The same text on the same loop is signalled once within this time (B17). Off by default. */
  repeatSeconds?: number;
  timeRic?: number;
  /** Whether the time may be set in the clear, on sub-address A. */
  takesClearTime?: boolean;
  /** A siren's receiver has nobody to confirm a new time. */
  isSiren?: boolean;
  lockWord?: string;
  clock?: () => number;
}

export interface Page extends Pick<Loop, 'ric' | 'subAddress'> {
  /** The 7-bit codes as they came, a character for each. */
  text: string;
  /** The places whose codeword failed POCSAG's own check. */
  damaged?: number[];
}

export type Reception =
  | { action: 'signal' | 'show'; text: string; isDecrypted: boolean; warnings: ('damaged' | 'time')[] }
  | { action: 'ignore'; cause: 'not-programmed' | 'failed-checks' | 'time' | 'repeated' | 'locked' | 'bad-command' }
  | { action: 'time-set' | 'confirm-time' | 'locked' | 'unlocked' };

/** The number of a case in the table of B6.2.1. */
export function caseOf({ sha1, crc, marker }: Opened['checks']): number {
  return 1 + (sha1 ? 0 : 4) + (crc ? 0 : 2) + (marker ? 0 : 1);
}

interface Read {
  text: string;
  isDecrypted: boolean;
  /** Case 1. */
  isProven: boolean;
  isLate: boolean;
}

/** What a pager does with what it hears. */
export class Receiver {
  isLocked = false;
  private offsetMs = 0;
  private unconfirmedStepMs: number | undefined;
  private readonly signalled = new Map<string, number>();

  constructor(private readonly settings: ReceiverSettings) {
    const { timeWindow = USUAL_WINDOW_MINUTES } = settings;
    if (timeWindow !== 'off' && !(timeWindow >= LEAST_WINDOW_MINUTES))
      throw new BosKryptError('bad-setting', `the time window must be off, or ${LEAST_WINDOW_MINUTES} minutes or more`);
  }

  get now(): Date {
    return new Date(this.ticks + this.offsetMs);
  }

  receive(page: Page): Reception {
    const loop = this.settings.loops.find(({ ric, subAddress }) => ric === page.ric && subAddress === page.subAddress);
    if (!loop) return { action: 'ignore', cause: 'not-programmed' };
    const read = this.read(page, loop);
    if (loop.mode === 'crypto-only' && !read.isProven) return { action: 'ignore', cause: 'failed-checks' };
    // Some tables give the code of # another character.
    const hash = fromCodes(Buffer.from('#'), this.settings.table);
    if (page.ric === this.settings.timeRic)
      return this.setTime(readCommand(read.text.replaceAll(hash, '#')), read, page);
    const command = readCommand(read.text);
    if (command && command.kind !== 'time') return this.lock(command, read);
    if (this.isLocked) return { action: 'ignore', cause: 'locked' };

    const { whenLate = 'warn' } = this.settings;
    const reaction = read.isLate ? whenLate : 'warn';
    if (reaction === 'discard') return { action: 'ignore', cause: 'time' };
    // One that is not signalled must not keep a timely one with the same text from being so.
    if (reaction === 'warn' && this.isRepeat(`${page.ric}${page.subAddress} ${read.text}`))
      return { action: 'ignore', cause: 'repeated' };
    const isDamaged = !read.isProven && (read.isDecrypted || Boolean(page.damaged?.length));
    return {
      action: reaction === 'warn' ? 'signal' : 'show',
      text: reaction === 'warning-only' ? 'ZEIT' : read.text,
      isDecrypted: read.isDecrypted,
      warnings: [...(isDamaged ? ['damaged' as const] : []), ...(read.isLate ? ['time' as const] : [])],
    };
  }

  /** The bearer's answer to `confirm-time`. */
  confirmTime(isAgreed = true): void {
    if (isAgreed) this.offsetMs += this.unconfirmedStepMs ?? 0;
    this.unconfirmedStepMs = undefined;
  }

  private get ticks(): number {
    return (this.settings.clock ?? Date.now)();
  }

  private read({ text, damaged }: Page, { key, indexedKeys }: Loop): Read {
    const { table, timeWindow = USUAL_WINDOW_MINUTES } = this.settings;
    const bytes = fromBase64(text, damaged);
    const iv = bytes && readIv(bytes);
    const chosen = indexedKeys && iv ? indexedKeys.get(iv.keyIndex) : key;
    const opened = bytes && chosen && open(bytes, chosen);
    const number = opened ? caseOf(opened.checks) : 8;
    if (!opened || !iv || (number !== 1 && number !== 5)) {
      const codes = Buffer.from(withoutPadding(text), 'latin1');
      return { text: fromCodes(codes, table), isDecrypted: false, isProven: false, isLate: false };
    }
    const isLate = timeWindow !== 'off' && Math.abs(+iv.time - +this.now) > timeWindow * MINUTE_MS;
    return { text: fromCodes(opened.codes, table), isDecrypted: true, isProven: number === 1, isLate };
  }

  /** The window does not hold for it, for the clock may be what is wrong. */
  private setTime(command: Command | undefined, { isProven, isDecrypted }: Read, { subAddress }: Page): Reception {
    const isTrusted =
      subAddress === 'D' ? isProven : subAddress === 'A' && !isDecrypted && this.settings.takesClearTime;
    if (command?.kind !== 'time' || !command.time || !isTrusted) return { action: 'ignore', cause: 'bad-command' };
    this.unconfirmedStepMs = +command.time - +this.now;
    if (Math.abs(this.unconfirmedStepMs) > SILENT_STEP_MINUTES * MINUTE_MS && !this.settings.isSiren)
      return { action: 'confirm-time' };
    this.confirmTime();
    return { action: 'time-set' };
  }

  /** A late one may be a recording. One for another pager on the same loop is no alarm either. */
  private lock({ kind, word }: Command & { word: string }, { isProven, isLate }: Read): Reception {
    if (!isProven || isLate || word !== this.settings.lockWord) return { action: 'ignore', cause: 'bad-command' };
    this.isLocked = kind === 'lock';
    return { action: this.isLocked ? 'locked' : 'unlocked' };
  }

  private isRepeat(message: string): boolean {
    const { ticks } = this;
    for (const [earlier, at] of this.signalled)
      if (ticks - at >= (this.settings.repeatSeconds ?? 0) * 1000) this.signalled.delete(earlier);
    if (this.signalled.has(message)) return true;
    this.signalled.set(message, ticks);
    return false;
  }
}
