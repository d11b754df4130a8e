import { createHash } from 'node:crypto';
import type { Concept, UnknownTerm } from '@meldeweg/schemas';

/** A word keeps its inner hyphens, so that no part of a compound is taken for a term. Any other sign stands alone. */
const TOKEN = /[\p{L}\p{N}\p{M}]+(?:[-_'’][\p{L}\p{N}\p{M}]+)*|\S/gu;
export const MAX_TERM_TOKENS = 16;

const plain = (token: string) => token.normalize('NFC').toLowerCase();
export const tokensOf = (term: string): string[] => term.match(TOKEN) ?? [];

/** The terms that go on from here, by their next token, and the concepts of the one that ends here. */
interface Branch {
  next: Map<string, Branch>;
  senses: { written: string; concept: Concept }[];
}

/** Shared concepts, with each vocabulary's terms for them. */
export class Thesaurus {
  readonly concepts: Concept[];
  /** SHA-256 of its content, in whatever order and format that was given. */
  readonly hash: string;
  readonly vocabularies: ReadonlySet<string>;
  private readonly trees = new Map<string, Branch>();

  constructor(concepts: Concept[]) {
    const byKey =
      <Item>(key: (item: Item) => string) =>
      (a: Item, b: Item) =>
        key(a) < key(b) ? -1 : 1;
    const ordered = ([name, [preferred = '', ...others]]: [string, string[]]): [string, string[]] => [
      name,
      [preferred, ...others.sort()],
    ];
    this.concepts = concepts
      .map(({ id, terms }) => ({
        id,
        terms: Object.fromEntries(
          Object.entries(terms)
            .map(ordered)
            .sort(byKey(([name]) => name)),
        ),
      }))
      .sort(byKey(({ id }) => id));
    this.hash = createHash('sha256').update(JSON.stringify(this.concepts)).digest('hex');
    this.vocabularies = new Set(this.concepts.flatMap(({ terms }) => Object.keys(terms)));
  }

  /**
   * Replaces each term of `from`, the longest first, by the preferred one of `to`. Capitals count only where they tell
   * two concepts apart. What it cannot map stays as it is, and is listed; numbers and punctuation are not.
   */
  translate(text: string, from: string, to: string): { text: string; unknown: UnknownTerm[] } {
    const tree = this.treeOf(from.toLowerCase());
    const target = to.toLowerCase();
    const tokens = [...text.matchAll(TOKEN)];
    const unknown = new Map<string, UnknownTerm>();
    let [translated, copied] = ['', 0];
    for (let at = 0; at < tokens.length;) {
      const { length, senses } = longestTerm(tree, tokens, at);
      const [first, last] = [tokens[at], tokens[(at += length) - 1]] as [RegExpExecArray, RegExpExecArray];
      const end = last.index + last[0].length;
      const term = text.slice(first.index, end);
      const written = tokensOf(term.normalize('NFC')).join(' ');
      const exact = senses.filter((sense) => sense.written === written);
      const [equivalent, ...others] = new Set(
        (exact.length > 0 ? exact : senses).map(({ concept: { terms } }) =>
          Object.hasOwn(terms, target) ? terms[target]?.[0] : undefined,
        ),
      );
      if (equivalent !== undefined && others.length === 0) {
        translated += text.slice(copied, first.index) + equivalent;
        copied = end;
      } else if (senses.length > 0)
        unknown.set(term, { term, cause: others.length > 0 ? 'ambiguous' : 'no-equivalent' });
      else if (/\p{L}/u.test(term)) unknown.set(term, { term, cause: 'unknown' });
    }
    return { text: translated + text.slice(copied), unknown: [...unknown.values()] };
  }

  private treeOf(vocabulary: string): Branch {
    const known = this.trees.get(vocabulary);
    if (known) return known;
    const root: Branch = { next: new Map(), senses: [] };
    if (!this.vocabularies.has(vocabulary)) return root;
    for (const concept of this.concepts) {
      for (const term of Object.hasOwn(concept.terms, vocabulary) ? (concept.terms[vocabulary] ?? []) : []) {
        const tokens = tokensOf(term.normalize('NFC'));
        let branch = root;
        for (const token of tokens.map(plain)) {
          const next = branch.next.get(token) ?? { next: new Map(), senses: [] };
          branch.next.set(token, next);
          branch = next;
        }
        branch.senses.push({ written: tokens.join(' '), concept });
      }
    }
    this.trees.set(vocabulary, root);
    return root;
  }
}

/** Where no term starts, one token without senses. */
function longestTerm(tree: Branch, tokens: RegExpExecArray[], start: number) {
  let found = { length: 1, senses: [] as Branch['senses'] };
  let branch: Branch | undefined = tree;
  for (let length = 1; branch && length <= MAX_TERM_TOKENS && start + length <= tokens.length; length++) {
    branch = branch.next.get(plain(tokens[start + length - 1]?.[0] ?? ''));
    if (branch?.senses.length) found = { length, senses: branch.senses };
  }
  return found;
}
