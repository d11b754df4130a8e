import { hostname } from 'node:os';
import { isIPv6 } from 'node:net';

/** As a URL has them: an IPv6 address in brackets. */
export function hostAndPort(host: string, port: number | string): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

/** What a server that listens on `host` is called from this machine. */
export function localNames(host: string): string[] {
  return [...new Set(['localhost', '127.0.0.1', '::1', hostname(), host])].filter(
    (name) => name !== '0.0.0.0' && name !== '::',
  );
}
