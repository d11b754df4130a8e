import { keyFinder } from '@meldeweg/service';

export interface Position {
  line: number;
  column: number;
}

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"?|true|false|null|[-\d][\d.eE+-]*|([^\s{}[\],:])/g;
const STEP = /[\w$-]+|"(?:[^"\\]|\\.)*"/g;

/** Finds a place such as `patients[0].name` in JSON text; for a missing member, the nearest one above it. */
export function placeFinder(json: string): (place: string) => Position {
  const find = keyFinder(json.replace(/\r\n?/g, '\n'));
  return (place) =>
    find((place.match(STEP) ?? []).map((step) => (step.startsWith('"') ? (JSON.parse(step) as string) : step)));
}

/** Where the first thing stands that JSON has no word for, such as NaN. For these, JSON.parse tells no position. */
export function strayWord(text: string): Position | undefined {
  for (const { 1: stray, index } of text.matchAll(TOKEN)) {
    if (stray === undefined) continue;
    const lines = text.slice(0, index).split('\n');
    return { line: lines.length, column: (lines.at(-1)?.length ?? 0) + 1 };
  }
  return undefined;
}
