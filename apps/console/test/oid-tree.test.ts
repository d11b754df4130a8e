import fc from 'fast-check';
import { nextOid, treeOf } from '../web/oid-tree';

const oids = fc.uniqueArray(
  fc.array(fc.constantFrom(1, 2, 10), { minLength: 1, maxLength: 4 }).map((parts) => parts.join('.')),
);
const flat = (branches) => branches.flatMap(({ item, below }) => [item ?? [], flat(below)].flat());

test('the tree has each OID once, in the order of its numbers', () => {
  fc.assert(
    fc.property(oids, (given) => {
      const tree = treeOf(given.map((oid) => [oid, oid]));
      expect(flat(tree)).toEqual(given.toSorted(new Intl.Collator('en', { numeric: true }).compare));
      expect(tree.reduce((sum, { size }) => sum + size, 0)).toBe(given.length);
    }),
  );
});

test('the next OID is beyond all that are used below its root, and only there', () => {
  expect([nextOid('1.2', ['1.2.9', '1.2.10.4', '1.20.99', '1.2']), nextOid('1.3', ['1.2.9'])]).toEqual([
    '1.2.11',
    '1.3.1',
  ]);
});
