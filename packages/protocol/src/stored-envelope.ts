// A mailbox holds an envelope as JSON text without its addressing. The text is never parsed on its way out: the members
// that differ between the sender's view and the recipient's are put in front of it.
import { hash, randomUUID } from 'node:crypto';

import { type Ack, DEFAULT_TIMEOUT_SECONDS, Payload, SendRequest } from './envelope';
import { editKeepingNumbers } from './json';

/** An envelope in its stored form, with what the site needs to know of it. */
export interface Posting {
  source: string;
  destination: string;
  messageId: string;
  /** The same for a resend. */
  digest: string;
  ack: Ack;
  /** Seconds from acceptance to expiry. */
  timeout: number;
  envelope: string;
}

export interface PartnerReceipt {
  partner: string;
  /** The receipt itself; its destination is the sender of the message. */
  posting: Posting;
  refMessageId: string;
  recipient: string;
  statusCode: 200 | 502;
}

const ADDRESSING = { destinations: undefined, destination: undefined, sequenceId: undefined };

/** Fills in what is missing and nothing else. `text` is the JSON from which `request` was parsed, if there is any. */
export function toPosting(request: SendRequest, text?: string): Posting {
  const { source, destinations, description, tags, payload, signature } = request;
  const { ack = 'NONE', timeout = DEFAULT_TIMEOUT_SECONDS } = request;
  const { messageId = randomUUID(), sentDate = new Date().toISOString() } = request;
  const isPlain = !hasUnknownMembers(request);
  const complete = (sent: object) => ({ ...sent, ...ADDRESSING, messageId, sentDate, timeout, ack });
  // Under Node 20, an object that starts with a spread and then gains members costs thirty times as much as this.
  const envelope = isPlain
    ? JSON.stringify({ source, description, tags, payload, signature, messageId, sentDate, timeout, ack })
    : editKeepingNumbers(text ?? JSON.stringify(request), complete);
  return {
    source,
    destination: destinations[0],
    messageId,
    digest: digestOf(request, ack, isPlain),
    ack,
    timeout,
    envelope,
  };
}

/**
 * Covers all that a resend must keep: not the order of members, the date or the timeout, and of the signature only its
 * length. Digests are stored, so this must not change.
 */
function digestOf(request: SendRequest, ack: Ack, isPlain: boolean): string {
  const { destinations, description, tags, signature, payload } = request;
  const known = [
    destinations,
    ack,
    description,
    tags,
    signature?.length,
    payload.appId,
    payload.appVersion,
    payload.schemaId,
    payload.contentType,
  ];
  const unknown = isPlain
    ? ''
    : JSON.stringify([unknownMembers(request, SendRequest), unknownMembers(payload, Payload)], sorted);
  return hash('sha256', JSON.stringify([known, unknown]) + payload.data, 'base64').slice(0, 22);
}

function sorted(_: string, value: unknown): unknown {
  const isObject = typeof value === 'object' && value !== null && !Array.isArray(value);
  return isObject ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
}

function unknownMembers(value: object, { properties }: { properties: object }): object {
  return Object.fromEntries(Object.entries(value).filter(([key]) => !Object.hasOwn(properties, key)));
}

function hasUnknownMembers(request: SendRequest): boolean {
  return (
    Object.keys(request).some((key) => !Object.hasOwn(SendRequest.properties, key)) ||
    Object.keys(request.payload).some((key) => !Object.hasOwn(Payload.properties, key))
  );
}

export function asSent(stored: string, destination: string): string {
  return `{"destinations":[${JSON.stringify(destination)}],${stored.slice(1)}`;
}

export function asReceived(stored: string, destination: string, sequenceId: number): string {
  return `{"destination":${JSON.stringify(destination)},"sequenceId":${sequenceId},${stored.slice(1)}`;
}
