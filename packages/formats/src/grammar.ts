/** Says what is expected, if an element's text is something else. */
export type Value = (text: string) => string | undefined;

/**
 * An element's children in their order. After a name, `?` means at most once, `*` any number of times and `+` at least
 * once; a bare name means exactly once.
 */
export interface Table {
  [name: string]: Value | Table;
}

/** Where senders are known to break the schema, beyond order. `info/category` means any category of an info. */
export interface Habits {
  missing?: string[];
  repeated?: string[];
  /** The elements in which senders put children of their own. */
  extended?: string[];
}

export interface Grammar {
  namespace: string;
  root: string;
  content: Table;
  /** Whether the schema has room for XML signatures at the root's end, or only the standard's text allows them. */
  signatures?: 'in-schema' | 'in-text';
  habits?: Habits;
}

export interface Child {
  name: string;
  rank: number;
  required: boolean;
  repeats: boolean;
  content: Value | Table;
}

const read = new WeakMap<Table, Map<string, Child>>();

export function childrenIn(table: Table): Map<string, Child> {
  let children = read.get(table);
  if (!children) {
    children = new Map(
      Object.entries(table).map(([key, content], rank) => {
        const name = key.replace(/[?*+]$/, '');
        return [name, { name, rank, required: !/[?*]$/.test(key), repeats: /[*+]$/.test(key), content }];
      }),
    );
    read.set(table, children);
  }
  return children;
}
