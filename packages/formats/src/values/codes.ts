import type { Value } from '../grammar';
import { words } from '../xml/element';
import { collapse } from './text';

const MAX_CODES_SHOWN = 25;

/** One of some words, which are given apart by spaces. */
export function oneOf(list: string): Value {
  const codes = words(list);
  return among(codes, codes.join(', '));
}

/** Codes such as `FIR/CLA`, given as the last steps that may follow each beginning. */
export function codeTree(branches: Record<string, string>): Value {
  const codes = Object.entries(branches).flatMap(([stem, steps]) =>
    words(steps).map((step) => (stem ? `${stem}/${step}` : step)),
  );
  if (codes.length <= MAX_CODES_SHOWN) return among(codes, codes.join(', '));
  const groups = new Set(codes.map((code) => code.split('/')[0]));
  return among(codes, `${codes.length} codes, such as ${codes.at(-1)}, which begin with ${[...groups].join(', ')}`);
}

function among(codes: string[], expected: string): Value {
  const known = new Set(codes);
  return (given) => {
    if (known.has(given)) return undefined;
    return known.has(collapse(given)) ? 'must have no white space around its code' : `must be one of ${expected}`;
  };
}
