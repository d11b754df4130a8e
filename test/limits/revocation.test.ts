import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { writeFiles } from '../support/files';
import { siteFile } from '../support/fixtures';
import { Authority, describeWithOpenssl } from '../support/pki';
import { Site } from '../support/site';
import { failureOf, HEAP_CAP, times } from './limits';

function listOf(ca, serials) {
  const line = (serial) => `R\t491231000000Z\t200101000000Z,keyCompromise\t${serial}\tunknown\t/CN=x\n`;
  writeFiles(ca.folder, { 'index.txt': serials.map(line).join('') });
  execFileSync('openssl', 'ca -config openssl.cnf -gencrl -out list.crl'.split(' '), { cwd: ca.folder, stdio: 'pipe' });
  return readFileSync(join(ca.folder, 'list.crl'));
}

describeWithOpenssl('a revocation list', () => {
  let ca, own, revoked;

  beforeAll(() => {
    ca = new Authority('Root');
    [own, revoked] = [ca.issueFor('1.2.9.1'), ca.issueFor('1.2.9.2')];
  });

  const start = (count) => {
    const serials = [...times(count - 1, (n) => 10_000_000 + n), new X509Certificate(revoked.leaf).serialNumber];
    const files = { 'list.crl': listOf(ca, serials), 'ca.pem': ca.cert, 'own.pem': own.cert, 'own.key': own.key };
    const tls = { cert: 'own.pem', key: 'own.key', clientCa: 'ca.pem' };
    return Site.start(siteFile({ tls, revocation: { crl: ['list.crl'] } }), { files, env: HEAP_CAP });
  };

  test('of 500,000 entries is read to its end', async () => {
    const site = await start(500_000);
    const loginWith = ({ cert, key }) => site.login('all', { connect: { ca: ca.cert, cert, key } });
    await loginWith(own);
    await expect(loginWith(revoked)).rejects.toThrow('is revoked');
    await site.process.stop();
  });

  test('of 500,001 entries is refused', async () => {
    expect(await failureOf(() => start(500_001))).toMatch(
      /revocation\.crl\[0\] is not a revocation list.*more than 500,000 entries/,
    );
  });
});
