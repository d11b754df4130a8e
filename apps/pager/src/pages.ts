// From an alarm to its pages. Plain functions: the keys have been looked up.
import {
  type CodeTable,
  fromBase64,
  fromCodes,
  type Key,
  MAX_CHARACTERS,
  open,
  readCommand,
  readIv,
  toCodes,
} from '@meldeweg/boskrypt';
import type { SubAddress } from '@meldeweg/pocsag';
import type { AlarmData, PagerUnit } from '@meldeweg/schemas';

const DAY_MS = 86_400_000;
const MAX_CIPHERTEXT = 232;

export interface Page {
  pager: string;
  /** How its text goes out. */
  text: NonNullable<AlarmData<'report'>['pages']>[number]['text'];
  /** Of the key to encrypt with. */
  slot?: string;
  /** Left out where there is none, and of the time message, which is written as it leaves. */
  content?: string;
}

export function addressOf(pager: string): { ric: number; subAddress: SubAddress } {
  return { ric: Number(pager.slice(0, -1)), subAddress: pager.slice(-1) as SubAddress };
}

export function slotsOf(units: PagerUnit[]): string[] {
  return units.flatMap(({ pagers, fastText }) => (fastText ? `#${fastText.index}` : pagers));
}

/** Each pager once. With fast text alerting, all that share a text RIC and an index are called, and then the text follows. */
export function pagesFor(
  given: string,
  units: PagerUnit[],
  { keys, table, allowClear }: { keys: ReadonlyMap<string, Key>; table?: CodeTable; allowClear?: boolean },
): { pages: Page[]; notes: string[]; shortened?: true; isPartial: boolean } {
  const fitsKey = ciphertextIn(given, [...keys.values()]);
  const { text, notes, shortened } = fitsKey
    ? { text: given, notes: [] as string[], shortened: undefined }
    : fitted(given, table);
  let isPartial = false;
  const withText = (pager: string, slot: string): Page => {
    const key = keys.get(slot);
    if (fitsKey && key && !fitsKey(key)) {
      notes.push(`its text came encrypted, and not under the key of ${slot}`);
      isPartial = true;
    }
    if (fitsKey) return { pager, text: 'as-given', content: given };
    if (key) return { pager, text: 'encrypted', slot, content: text };
    notes.push(
      allowClear
        ? `${slot} has no key, so its text goes out in the clear`
        : `${slot} has no key, so it is called without the text`,
    );
    return allowClear ? { pager, text: 'clear', content: text } : { pager, text: 'withheld' };
  };
  const direct = new Set(units.flatMap(({ pagers, fastText }) => (fastText ? [] : pagers)));
  const pages = [...direct].map((pager) => withText(pager, pager));
  const byText = new Map<string, string[]>();
  for (const { pagers, fastText } of units) {
    const key = `${fastText?.pager} #${fastText?.index}`;
    if (fastText) byText.set(key, [...(byText.get(key) ?? []), ...pagers]);
  }
  for (const [key, pagers] of byText) {
    const [textPager = '', slot = ''] = key.split(' ');
    pages.push(...[...new Set(pagers)].map((pager): Page => ({ pager, text: 'none' })), withText(textPager, slot));
  }
  return { pages, notes, shortened, isPartial };
}

/** As a pager can show it, and never as one of its commands. */
function fitted(given: string, table?: CodeTable): { text: string; notes: string[]; shortened?: true } {
  const { codes, substituted } = toCodes(given, table);
  const plain = fromCodes(codes, table);
  const whole = readCommand(fromCodes(codes, 'us')) ? `-${plain}` : plain;
  const lacking = substituted.filter((char) => /\S/.test(char)).length;
  const notes = lacking > 0 ? [`the code table lacks ${lacking} of its characters, which have been substituted`] : [];
  if (whole.length <= MAX_CHARACTERS) return { text: whole, notes };
  notes.push(`its text has been shortened from ${whole.length} to ${MAX_CHARACTERS} characters`);
  return { text: `${whole.slice(0, MAX_CHARACTERS - 3)}...`, notes, shortened: true };
}

/**
 * A4: the dispatch system may have encrypted it, under one of these keys or, with a time of today, under one that is not here.
 * If so, returns whether it opens under a key.
 */
function ciphertextIn(text: string, keys: Key[]): ((key: Key) => boolean) | undefined {
  const bytes = text.length <= MAX_CIPHERTEXT && /^[A-Za-z0-9+/]+={0,2}$/.test(text) ? fromBase64(text) : undefined;
  const iv = bytes && readIv(bytes);
  if (!bytes || !iv?.isValid) return undefined;
  const fits = (key: Key) => open(bytes, key).checks.marker;
  return Math.abs(+iv.time - Date.now()) < DAY_MS || keys.some(fits) ? fits : undefined;
}
