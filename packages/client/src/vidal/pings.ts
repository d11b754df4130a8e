import { PLATFORM_APP, type VidalDelivery } from '@meldeweg/protocol';
import type { PlatformData } from '@meldeweg/schemas';
import { parseObject } from '../http';
import type { OutgoingVidalMessage } from './sender';

const [PING, PONG] = [`${PLATFORM_APP.appId}/ping`, `${PLATFORM_APP.appId}/pong`];

/** What it returns is the answer's `info`. If it throws, the ping is not answered. */
export type PingHandler = (ping: PlatformData<'ping'> & { source: string }) => string | void | Promise<string | void>;

/** These test the way to an endpoint, and are nothing for its application. */
export function isPingOrPong({ type }: Pick<VidalDelivery, 'type'>): boolean {
  return type === PING || type === PONG;
}

/** The answer to a ping. The site writes a ping in the caller's name, so there is no signature to check. */
export async function pongFor(
  delivery: VidalDelivery,
  onPing?: PingHandler,
): Promise<OutgoingVidalMessage | undefined> {
  const { type, source, destination, payload } = delivery;
  const { token, info } = parseObject(payload) ?? {};
  if (type !== PING || typeof token !== 'string') return undefined;
  const told = await onPing?.({ source, token, info: typeof info === 'string' ? info : undefined });
  const pong = { token, info: typeof told === 'string' ? told : undefined };
  return { source: destination, destinations: [source], type: PONG, payload: pong, lifetime: 0, keepCopy: false };
}
