import { Mesh, NORTH, receiptOf, SOUTH } from '../support/mesh';
import { endpoint, payloadsOf } from '../support/vidal';

const [WEST, SENDER, ROOM, DOOMED] = ['1.2.902', '1.2.1', '1.2.2', '1.2.3'];

test('three mirrors in a row act as one node, and catch up after the middle one was cut off', async () => {
  const state = { entries: [SENDER, ROOM], owns: '1.2' };
  const mesh = await Mesh.start({ [NORTH]: state, [SOUTH]: state, [WEST]: state }, [
    [NORTH, SOUTH],
    [SOUTH, WEST],
  ]);
  const [north, south, west] = mesh.all;
  const isEmpty = () => Promise.all(mesh.all.map((site) => site.has('SELECT WHERE NOT EXISTS (SELECT FROM message)')));

  await north.admin.must('PUT', `/participants/${DOOMED}`, endpoint(DOOMED));
  await north.as(SENDER).send(ROOM, { ack: 'ALL' });
  await west.as(ROOM).take();
  expect((await south.as(SENDER).take()).map(receiptOf)).toEqual([`200 ${ROOM}`]);
  await isEmpty();
  await mesh.agrees();

  await mesh.isolate(SOUTH);
  for (const site of mesh.all) await site.as(SENDER).send(ROOM, { payload: site.oid });
  await west.admin.must('POST', `/participants/${DOOMED}/kill`);
  await north.admin.must('PUT', `/participants/${DOOMED}`, endpoint(DOOMED, { systemName: 'Renamed' }));
  await mesh.heal();
  await mesh.agrees();
  expect(await south.admin.must('GET', `/participants/${DOOMED}`)).toMatchObject({
    systemName: 'Renamed',
    killedAt: expect.any(String),
  });
  expect(payloadsOf(await north.as(ROOM).take(3)).sort()).toEqual([NORTH, SOUTH, WEST]);
  await isEmpty();
});
