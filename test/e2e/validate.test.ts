import { encode } from 'iconv-lite';
import { tempFolder } from '../support/files';
import { envelope, siteFile } from '../support/fixtures';
import { capAlert, SIGNATURE, tsoReport } from '../support/formats';
import { finished, meldeweg } from '../support/processes';

const cwd = tempFolder({
  'signed.xml': capAlert({ version: '1.1', end: SIGNATURE }),
  'ping.json': envelope('1.2.9.1', '1.2.9.2', { data: {}, payload: { appId: 'siren', schemaId: 'ping' } }),
  'site.json': siteFile({ apps: 'apps' }),
  'apps/siren/1.0/ping.schema.json': { required: ['tone'] },
});
const validate = (line, input = '') => finished(meldeweg(['validate', ...line.split(' ')], { cwd, input }));

test('a warning leaves the exit code at 0, and --strict makes it 1', async () => {
  const [lenient, strict] = await Promise.all([validate('signed.xml'), validate('--strict signed.xml')]);
  expect([lenient.code, strict.code]).toEqual([0, 1]);
  expect(lenient.stdout).toMatch(/^signed.xml: CAP 1.1, valid\nsigned.xml:19:10: warning: alert\/Signature: is a sig/);
  expect(strict.stdout).toMatch(/^signed.xml: CAP 1.1, not valid\nsigned.xml:19:10: error: alert\/Signature/);
});

test('standard input is read as bytes', async () => {
  const { code, stdout } = await validate(
    '--json -',
    encode(`\uFEFF${tsoReport().replace('UTF-8', 'UTF-16')}`, 'utf-16be'),
  );
  expect([code, JSON.parse(stdout)]).toEqual([0, { format: 'emsi-tso-2.0', valid: true, findings: [] }]);
});

test("an envelope's data is checked against the operator's schema", async () => {
  expect(await validate('--config site.json ping.json')).toMatchObject({
    code: 1,
    stdout:
      'ping.json: UCRI2 envelope of siren/1.0/ping, not valid\nping.json:11:5: error: payload.data.tone: is missing\n',
  });
});
