import { spawnSync } from 'node:child_process';
import { createHash, X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { atEnd } from './cleanup';
import { tempFolder } from './files';
import { describeIf } from './standard';

const CHROMIUM =
  process.env.CHROMIUM ??
  spawnSync('sh', ['-c', 'command -v chromium || command -v chromium-browser'], { encoding: 'utf8' }).stdout.trim();

export const describeWithChromium = (name, body) => describeIf(Boolean(CHROMIUM), 'Chromium (CHROMIUM)')(name, body);

/** A browser with a new profile that reaches loopback alone, and trusts the key of `cert`. `faults` are its pages' errors. */
export async function openBrowser({ cert, ...options }) {
  const { chromium } = await import('playwright-core');
  const key = new X509Certificate(cert).publicKey.export({ type: 'spki', format: 'der' });
  const context = await chromium.launchPersistentContext(tempFolder(), {
    executablePath: CHROMIUM,
    args: [
      ...[
        '--disable-gpu',
        '--disable-quic',
        '--disable-background-networking',
        '--disable-component-update',
        '--no-proxy-server',
      ],
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
      `--ignore-certificate-errors-spki-list=${createHash('sha256').update(key).digest('base64')}`,
    ],
    ...options,
  });
  atEnd(() => context.close());
  context.setDefaultTimeout(Number(process.env.BROWSER_TIMEOUT_MS ?? 60_000));
  const faults = [];
  context.on('weberror', (fault) => faults.push(fault.error().message));
  context.on('console', (line) => /Content Security Policy/.test(line.text()) && faults.push(line.text()));
  return { context, page: context.pages()[0], faults };
}

/** What axe finds, as rule and place. */
export async function barriersOf(page) {
  if (!(await page.evaluate('"axe" in window')))
    await page.evaluate(readFileSync(require.resolve('axe-core/axe.min.js'), 'utf8'));
  const { violations } = await page.evaluate('axe.run()');
  return violations.flatMap(({ id, nodes }) => nodes.map(({ target }) => `${id} ${target}`));
}
