import fc from 'fast-check';
import { Assembly, pack, PART_BYTES, unpack } from '../src/backbone/packets';
import { routesFrom } from '../src/backbone/routes';

const SITES = ['1.1', '1.2', '1.3', '1.4', '1.5', '1.6', '1.7'];
const linkState = fc
  .tuple(...SITES.map(() => fc.subarray(SITES)))
  .map((lists) => new Map(lists.map((list, index) => [SITES[index], list])));

test('a route is a shortest way over links that both ends name, and holds no site twice', () => {
  fc.assert(
    fc.property(linkState, (links) => {
      const isLink = (a, b) => links.get(a).includes(b) && links.get(b).includes(a);
      const routes = routesFrom(SITES[0], links);
      const hops = (site) => (site === SITES[0] ? 0 : (routes.get(site)?.length ?? Infinity));
      for (const [site, route] of routes) {
        const way = [SITES[0], ...route];
        expect([new Set(way).size, way.at(-1)]).toEqual([way.length, site]);
        expect(route.every((next, index) => isLink(way[index], next))).toBe(true);
      }
      for (const a of SITES) for (const b of SITES) if (isLink(a, b)) expect(hops(b)).toBeLessThanOrEqual(hops(a) + 1);
    }),
  );
});

test('a packet reads as it was written, and other bytes are an error', () => {
  const part = { route: ['1.1', '1.2'], frame: 7, index: 0, count: 1 };
  fc.assert(
    fc.property(fc.uint8Array(), (bytes) => {
      expect(unpack(pack({ part }, Buffer.from(bytes)))).toEqual({ part, bytes: Buffer.from(bytes) });
      expect(() => unpack(Buffer.from(bytes))).toThrow();
    }),
  );
  expect(() => unpack(pack({ part: { ...part, route: ['1.1', '1.2', '1.1'] } }))).toThrow('cannot read');
  expect(() => unpack(pack({ part }, Buffer.alloc(PART_BYTES + 1)))).toThrow('too large');
});

test('whatever parts are lost, a frame comes whole or not at all', () => {
  fc.assert(
    fc.property(fc.array(fc.array(fc.boolean(), { minLength: 1, maxLength: 4 })), (frames) => {
      const assembly = new Assembly();
      const bytesOf = (frame, index) => Buffer.from(`${frame}/${index} `);
      for (const [frame, arrives] of frames.entries()) {
        const count = arrives.length;
        const whole = arrives.flatMap(
          (comes, index) => (comes && assembly.add({ frame, index, count }, bytesOf(frame, index))) || [],
        );
        expect(whole).toEqual(
          arrives.every(Boolean) ? [Buffer.concat(arrives.map((_, index) => bytesOf(frame, index)))] : [],
        );
      }
    }),
  );
});
