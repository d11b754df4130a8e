// Pagers' keys as a sheet. No fault repeats a cell, which may be a key.
import type { Counter } from '@meldeweg/boskrypt';
import { ricFault } from '@meldeweg/pocsag';
import type { PagerKey } from '@meldeweg/schemas';
import { columnFinder, readLines } from '@meldeweg/service';

const COLUMNS = {
  ric: ['ric', 'adresse', 'pager'],
  sub: ['subaddress', 'sub', 'function', 'unteradresse', 'ua', 'funktion'],
  index: ['index', 'keyindex', 'schlüsselindex', 'schluesselindex'],
  key: ['key', 'schlüssel', 'schluessel'],
  counter: ['counter', 'zähler', 'zaehler'],
};
type Column = keyof typeof COLUMNS;

const columnOf = columnFinder(COLUMNS);

/** 771020A, also as people write it: 0771020-a, or 771.020 A. Nothing for any other text. */
export function pagerOf(text: string): string | undefined {
  const [, digits, sub] = /^(\d{1,7}|\d{1,3}(?:[., ]\d{3})+)[\s/_-]*([a-d])$/i.exec(text.trim()) ?? [];
  const ric = Number(digits?.replace(/\D/g, ''));
  return sub && !ricFault(ric) ? `${ric}${sub.toUpperCase()}` : undefined;
}

export function readKeySheet(text: string, usualCounter: Counter): { keys: PagerKey[]; faults: string[] } {
  const isHeader = (cells: string[]) =>
    cells.map(columnOf).includes('key') && cells.some((cell) => ['ric', 'index'].includes(columnOf(cell) ?? ''));
  const sheet = readLines(text, { isHeader, wanted: 'a column Key, and RIC or Index' });
  if ('fault' in sheet) return { keys: [], faults: [sheet.fault.replace(/[0-9a-f]{8,}/gi, '…')] };
  const columns = sheet.header.cells.map(columnOf);
  if (columns.some((column, index) => column && columns.indexOf(column) < index))
    return { keys: [], faults: [`line ${sheet.header.line}: two columns mean the same`] };
  const [keys, faults] = [new Map<string, PagerKey>(), [] as string[]];
  for (const { line, cells } of sheet.body) {
    const read = keyOf(
      Object.fromEntries(columns.map((column, index) => [column ?? '', cells[index] || undefined])),
      usualCounter,
    );
    const twice =
      typeof read !== 'string' && keys.has(read.slot) ? `${read.slot} stands in an earlier line too` : undefined;
    const fault = sheet.faultsOf(cells, () => false)[0] ?? (typeof read === 'string' ? read : twice);
    if (fault) faults.push(`line ${line}: ${fault}`);
    else if (typeof read !== 'string') keys.set(read.slot, read);
  }
  return { keys: [...keys.values()], faults: keys.size + faults.length === 0 ? ['it holds no keys'] : faults };
}

function keyOf(
  { ric, sub = '', index, key = '', counter: given }: Partial<Record<Column, string>>,
  usual: Counter,
): PagerKey | string {
  const digits = key.replace(/[\s:-]/g, '').toLowerCase();
  const counter = given?.toLowerCase() ?? usual;
  if (!/^[0-9a-f]{64}$/.test(digits))
    return 'a key is 64 hex digits. If the spreadsheet has made a number of it, format the column as text';
  if (counter !== 'little' && counter !== 'big') return 'the counter is little or big';
  if (ric !== undefined && index !== undefined) return 'a key belongs to a RIC or to an index, and not to both';
  if (index !== undefined)
    return /^\d{1,3}$/.test(index) && Number(index) < 256
      ? { slot: `#${Number(index)}`, key: digits, counter }
      : 'an index is from 0 to 255';
  const slot = pagerOf(`${ric ?? ''}${sub}`);
  return slot ? { slot, key: digits, counter } : 'it needs a RIC that can be called, and a sub-address from A to D';
}

/** In groups, so that no spreadsheet takes a key for a number. */
export function writeKeySheet(keys: PagerKey[]): string {
  const rows = keys.map(({ slot, key, counter }) => [
    ...(slot.startsWith('#') ? ['', '', slot.slice(1)] : [slot.slice(0, -1), slot.slice(-1), '']),
    key.replace(/(.{16})(?!$)/g, '$1 '),
    counter,
  ]);
  return [['RIC', 'Sub-address', 'Index', 'Key', 'Counter'], ...rows].map((row) => `${row.join(';')}\r\n`).join('');
}
