import { adminOf } from '../support/admin';
import { Site } from '../support/site';
import { platformFile, vidalOf } from '../support/vidal';
import { median, medianAndSlowest } from './figures';
import { DATA } from './workloads';

const SIZES = [100, 1000, 4000, 9999];
const RUNS = 9;
const CONTENT = {
  type: 'incident_transfer/incident',
  contentType: 'application/json',
  payload: JSON.stringify(DATA),
  ack: 'ALL',
};

/** Milliseconds from the start of a send to a group until its answer, by when every copy is committed in its mailbox. */
export async function groupTimes() {
  const oids = Array.from({ length: SIZES.at(-1) + 1 }, (_, index) => `1.2.9.${index + 1}`);
  const site = await Site.start(platformFile(oids), { embedded: true });
  const [boss, sender] = [await adminOf(site), (await vidalOf(site)).as(oids[0])];
  const results = {};
  for (const size of SIZES) {
    const members = oids.slice(0, size + 1).map((oid) => ({ oid }));
    const group = await boss.must('PUT', `/groups/1.2.9.0.${size}`, { name: 'Verteiler', members });
    const times = [];
    while (times.length < RUNS) {
      const start = performance.now();
      const { messageId } = await sender.send(group.oid, CONTENT);
      times.push(performance.now() - start);
      const copies = await site.sql(
        'SELECT FROM message JOIN shared_body s ON s.id = shared_body WHERE s.message_id = $1',
        [messageId],
      );
      if (copies.length !== size) throw new Error(`${copies.length} of ${size} members have it`);
    }
    const each = Math.round((median(times) * 1000) / size);
    results[`group of ${size}`] = { ...medianAndSlowest(times), 'µs a member': each };
  }
  return results;
}
