import { adminOf } from '../support/admin';
import { Api } from '../support/api';
import { platformFile } from '../support/vidal';
import { causeOf, limits, MIB, startCapped, staysUp, times } from './limits';

const HEADER = 'OID;Systemname;Betreiber;Kürzel;Telefon;E-Mail;Apps;Bemerkung\n';
let site, boss;

beforeAll(async () => {
  site = await startCapped(platformFile(['1.2.9.1']));
  boss = await adminOf(site);
});

const rows = (count) =>
  HEADER + times(count, (n) => `1.2.9.7.${n};ELS ${n};Kreis;K;0123;a@example.org;incident_transfer;`).join('\n');
const dryRun = (sheet) =>
  boss.post('/participant-imports?dryRun=true', sheet, { 'content-type': 'text/csv' }).then(causeOf);

limits([
  [
    'characters of a given secret',
    12,
    (n) => boss.put(`/accounts/given${n}`, { role: 'admin', secret: 'x'.repeat(n) }).then(causeOf),
    /^400 .*secret must NOT have fewer than 12/,
    -1,
  ],
  [
    'bytes of an import',
    8 * MIB,
    (n) => dryRun(rows(1) + 'x'.repeat(n - Buffer.byteLength(rows(1)))),
    /^4\d\d .*larger than 8388608 bytes/,
  ],
  ['rows of an import', 50_000, (n) => dryRun(rows(n)), /^400 .*more than 50000 rows/s],
]);

test('an account has two secrets, and a third ends the first', async () => {
  const secrets = times(3, (n) => `the secret number ${n}`);
  const rotate = (secret) => boss.must('POST', '/accounts/turning/secret', { secret, overlapSeconds: 3600 });
  const logins = () =>
    Promise.all(secrets.map(async (secret) => (await new Api(site.url).tryLogin('turning', secret)).status));
  await boss.must('PUT', '/accounts/turning', { role: 'client', oids: ['1.2.9.1'], secret: secrets[0] });
  await rotate(secrets[1]);
  expect(await logins()).toEqual([200, 200, 401]);
  await rotate(secrets[2]);
  expect(await logins()).toEqual([401, 200, 200]);
});

staysUp(() => site);
