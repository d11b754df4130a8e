export interface Branch<Item> {
  oid: string;
  item?: Item;
  /** How many items it has, with those below it. */
  size: number;
  below: Branch<Item>[];
}

/** In the order of their numbers. An OID that has no item and leads only one way is passed over. */
export function treeOf<Item>(items: [oid: string, item: Item][], depth = 1): Branch<Item>[] {
  const groups = new Map<string, typeof items>();
  for (const entry of items) {
    const oid = entry[0].split('.', depth).join('.');
    if (!groups.get(oid)?.push(entry)) groups.set(oid, [entry]);
  }
  const branches = [...groups].sort(([a], [b]) => a.length - b.length || (a < b ? -1 : 1));
  return branches.flatMap(([oid, group]) => {
    const item = group.find(([own]) => own === oid)?.[1];
    const below = treeOf(
      group.filter(([own]) => own !== oid),
      depth + 1,
    );
    return item === undefined && below.length === 1 ? below : { oid, item, size: group.length, below };
  });
}

/** The OID after the highest that is directly below `root`. */
export function nextOid(root: string, taken: string[]): string {
  const numbers = taken.flatMap((oid) =>
    oid.startsWith(`${root}.`) ? BigInt(oid.slice(root.length + 1).split('.')[0] ?? 0) : [],
  );
  return `${root}.${numbers.reduce((most, number) => (number > most ? number : most), 0n) + 1n}`;
}
