import { isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from 'yaml';

export interface Position {
  line: number;
  column: number;
}

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"?|true|false|null|[-\d][\d.eE+-]*|([^\s{}[\],:])/g;
const STEP = /[\w$-]+|"(?:[^"\\]|\\.)*"/g;

/** Finds a place such as `patients[0].name` in JSON text; for a missing member, the nearest one above it. */
export function placeFinder(json: string): (place: string) => Position {
  const lines = new LineCounter();
  // JSON is YAML, whose parser keeps positions.
  const { contents } = parseDocument(json.replace(/\r\n?/g, '\n'), {
    lineCounter: lines,
    uniqueKeys: false,
    prettyErrors: false,
  });
  return (place) => {
    let node: unknown = contents;
    let offset = contents?.range[0] ?? 0;
    for (const step of place.match(STEP) ?? []) {
      const key = step.startsWith('"') ? (JSON.parse(step) as string) : step;
      const member = isMap(node)
        ? node.items.findLast((item) => isScalar(item.key) && item.key.value === key)
        : undefined;
      node = isSeq(node) ? node.items[Number(key)] : member?.value;
      const found = member?.key ?? node;
      if (!isNode(found)) break;
      offset = found.range?.[0] ?? offset;
    }
    const { line, col } = lines.linePos(offset);
    return { line, column: col };
  };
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
