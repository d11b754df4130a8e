// A copy's own part is stored as: format byte 2, the id of the body key (4 bytes), and a sealed JSON text. A release that
// knows no copies takes that for unreadable and leaves it waiting, yet sees which key it needs.
import { type Form, toUcri, type VidalEnvelope } from '@meldeweg/protocol';
import type { Database } from '../database';

const FORMAT = 2;
const HEAD_BYTES = 5;

export interface CopyTerms {
  form: Form;
  /** A UCRI2 signature for its recipient. */
  signature?: string;
}

/** One recipient's copy of a VIDaL message. The copies of one message share their `envelope`. */
export type Copy = CopyTerms & { envelope: VidalEnvelope };

export function sealCopy(db: Database, body: string, terms: CopyTerms): Buffer {
  const head = Buffer.alloc(HEAD_BYTES, FORMAT);
  head.writeInt32BE(db.bodies.key.id, 1);
  return Buffer.concat([head, db.bodies.seal(JSON.stringify({ body, ...terms }))]);
}

/** Undefined for one that cannot be decrypted. Null for a copy that has ended since it was read. */
export async function openMessages(db: Database, stored: Buffer[]): Promise<(string | Copy | null | undefined)[]> {
  const isCopy = stored.map((bytes) => bytes[0] === FORMAT);
  const texts = await db.bodies.open(
    stored.map((bytes, index) => (isCopy[index] ? bytes.subarray(HEAD_BYTES) : bytes)),
  );
  if (!isCopy.includes(true)) return texts;

  const copies = texts.map((text, index) =>
    isCopy[index] && text !== undefined ? (JSON.parse(text) as CopyTerms & { body: string }) : undefined,
  );
  const envelopes = await readBodies(db, [...new Set(copies.flatMap((copy) => copy?.body ?? []))]);
  return copies.map((copy, index) => {
    if (!copy) return texts[index];
    const envelope = envelopes.get(copy.body);
    if (!envelope) return envelopes.has(copy.body) ? undefined : null;
    return { form: copy.form, signature: copy.signature, envelope };
  });
}

async function readBodies(db: Database, ids: string[]): Promise<Map<string, VidalEnvelope | undefined>> {
  const rows = await db.query<{ id: string; serial: string; sealed: Buffer }>(
    'shared-bodies',
    'SELECT id, serial, sealed FROM shared_body WHERE id = ANY ($1)',
    [ids],
  );
  const texts = await db.bodies.open(rows.map(({ sealed }) => sealed));
  return new Map(
    rows.map(({ id, serial }, index) => {
      const text = texts[index];
      return [id, text === undefined ? text : { ...(JSON.parse(text) as VidalEnvelope), serial: Number(serial) }];
    }),
  );
}

/** A message as the text that a UCRI2 envelope is stored as. `messageId` is what a copy is called at a partner. */
export function inUcriForm(message: string | Copy, messageId?: string): string {
  return typeof message === 'string' ? message : JSON.stringify(toUcri(message.envelope, { ...message, messageId }));
}
