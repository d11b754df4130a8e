import { readdirSync, readFileSync } from 'node:fs';
import { extname, join } from 'node:path';

const TYPES: Record<string, string> = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.svg': 'image/svg+xml',
  '.webmanifest': 'application/manifest+json',
};

/** Nothing from elsewhere, and nothing inline. */
const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; manifest-src 'self'; worker-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

export interface WebFile {
  /** Below the app's own, such as `/app.js`. */
  path: string;
  headers: Record<string, string>;
  body: Buffer;
}

/** The files of a web app, as the build has put them beside the bundle. */
export function webFiles(app: string): WebFile[] {
  const folder = join(__dirname, '..', 'web', app);
  return readdirSync(folder).map((name) => ({
    path: name === 'index.html' ? '/' : `/${name}`,
    body: readFileSync(join(folder, name)),
    headers: {
      'content-type': TYPES[extname(name)] ?? 'application/octet-stream',
      'content-security-policy': POLICY,
      'x-content-type-options': 'nosniff',
      'referrer-policy': 'no-referrer',
      'cache-control': 'no-cache',
    },
  }));
}
