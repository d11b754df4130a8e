// What the clients saw. A stream is one sender's messages to one recipient, numbered from 0, with one send in flight.
import { envelope, incident } from '../support/fixtures';

/** Stands in every body, and must stand nowhere else. */
export const MARK = 'Patientengeheimnis';

const hex = (number, digits) => number.toString(16).padStart(digits, '0');
const ID = /^([0-9a-f]{8})-0000-4000-8000-([0-9a-f]{12})$/;

export const idPrefix = ({ index }) => `${hex(index, 8)}-`;

export function messageOf(stream, number) {
  const { source, destination, ack, timeout } = stream;
  const messageId = `${idPrefix(stream)}0000-4000-8000-${hex(number, 12)}`;
  return envelope(source, destination, { messageId, ack, timeout, data: incident({ issue: `${MARK} ${messageId}` }) });
}

export class History {
  streams = [];
  /** Breaches that were plain at once. */
  breaches = [];
  /** For each time that some clients or a partner misbehaved: how many requests of the others failed. */
  disturbances = [];
  /** Requests that got no answer, or 500. */
  failures = 0;

  /** `expires`: its recipient never commits. `isRemote`: its recipient is at another site. */
  add({ source, destination, ack, timeout = 3600, expires = false, isRemote = false }) {
    const terms = { index: this.streams.length, source, destination, ack, timeout, expires, isRemote };
    // `attempts` is by number. The others list numbers, as they came; a receipt with its status, an ending with its kind.
    const stream = { ...terms, accepted: 0, attempts: [], arrivals: [], receipts: [], endings: [] };
    this.streams.push(stream);
    return stream;
  }

  get accepted() {
    return this.streams.reduce((sum, { accepted }) => sum + accepted, 0);
  }

  /** The stream and number of an id. */
  find(messageId) {
    const [, index, number] = ID.exec(messageId) ?? [];
    return [this.streams[Number.parseInt(index, 16)], Number.parseInt(number, 16)];
  }

  /** Notes a message that `mailbox` has been handed under a new sequence number. */
  arrived(mailbox, { messageId, payload }) {
    const isReceipt = payload.schemaId === 'message_delivery_status';
    const data = JSON.parse(payload.data);
    const [stream, number] = this.find(isReceipt ? data.refMessageId : messageId);
    if (!stream?.attempts[number] || mailbox !== (isReceipt ? stream.source : stream.destination))
      this.breaches.push(`2: ${mailbox} got what nobody sent it: ${messageId}`);
    else if (isReceipt) stream.receipts.push([number, data.statusCode]);
    else if (data.issue !== `${MARK} ${messageId}`) this.breaches.push(`2: ${messageId} came with another body`);
    else stream.arrivals.push(number);
  }
}
