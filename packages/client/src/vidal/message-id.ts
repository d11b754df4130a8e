// A signed message is the same one again only with the same timestamp. So its id holds the time (RFC 9562, version 7),
// and the id alone is enough to send it again.
import { randomUUID } from 'node:crypto';

export function timedId(): string {
  const time = Date.now().toString(16).padStart(12, '0');
  return `${time.slice(0, 8)}-${time.slice(8)}-7${randomUUID().slice(15)}`;
}

/** Now, for an id that holds no likely time. */
export function timestampOf(messageId: string): string {
  const [, high, low = ''] = /^(0[\da-f]{7})-([\da-f]{4})-7/i.exec(messageId) ?? [];
  return new Date(high === undefined ? Date.now() : Number.parseInt(high + low, 16)).toISOString();
}
