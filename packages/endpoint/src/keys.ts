import { createHmac, hkdfSync, type KeyObject, randomBytes } from 'node:crypto';
import { generateSigningKey, publicKeyOf, type PublicKey, readSigningKey } from '@meldeweg/protocol';
import { seal, SetupError, unsealBytes } from '@meldeweg/service';
import type { OwnDatabase } from './database';

const PURPOSE = 'endpoint keys';
const MIN_DATA_KEY_LENGTH = 32;

/** The keys that an endpoint makes for itself. They live in its database, sealed under its data key, so its twin has them too. */
export class OwnKeys {
  readonly signingKey: KeyObject;
  readonly publicKey: PublicKey;
  readonly #content: string;

  /** Makes them where there are none, and seals them anew if they are still under the previous data key. */
  static async open(db: OwnDatabase, oid: string, dataKey: string, previousDataKey?: string): Promise<OwnKeys> {
    const setting = `endpoints.${db.schema}`;
    if (dataKey.length < MIN_DATA_KEY_LENGTH)
      throw new SetupError(`${setting}.dataKey must have ${MIN_DATA_KEY_LENGTH} characters or more`);
    const [row] = await db.query<{ oid: string; sealed: Buffer }>('SELECT oid, sealed FROM own_keys');
    if (!row) {
      const made = JSON.stringify({ signing: await generateSigningKey(), content: randomBytes(32).toString('hex') });
      await db.query('INSERT INTO own_keys (oid, sealed) VALUES ($1, $2) ON CONFLICT DO NOTHING', [
        oid,
        seal(dataKey, PURPOSE, made),
      ]);
      return OwnKeys.open(db, oid, dataKey);
    }
    if (row.oid !== oid)
      throw new SetupError(
        `${setting}.oid is ${oid}, but its database holds the data of ${row.oid}; each needs its own`,
      );
    const current = unsealBytes(dataKey, PURPOSE, row.sealed);
    const text =
      current ?? (previousDataKey === undefined ? undefined : unsealBytes(previousDataKey, PURPOSE, row.sealed));
    if (!text) throw new SetupError(`${setting}.dataKey is not the key under which its data were stored`);
    if (!current) await db.query('UPDATE own_keys SET sealed = $1', [seal(dataKey, PURPOSE, text)]);
    return new OwnKeys(JSON.parse(text.toString()) as { signing: string; content: string });
  }

  private constructor({ signing, content }: { signing: string; content: string }) {
    this.signingKey = readSigningKey(signing);
    this.publicKey = publicKeyOf(this.signingKey);
    this.#content = content;
  }

  seal(purpose: string, data: string | Buffer): Buffer {
    return seal(this.#content, purpose, data);
  }

  /** Nothing if it has been changed. */
  unseal(purpose: string, sealed: Buffer): Buffer | undefined {
    return unsealBytes(this.#content, purpose, sealed);
  }

  unsealJson<Value>(purpose: string, sealed: Buffer): Value {
    const text = this.unseal(purpose, sealed);
    if (!text) throw new Error(`a stored ${purpose} is damaged`);
    return JSON.parse(text.toString()) as Value;
  }

  /** 32 bytes for one purpose, which never change. */
  derive(purpose: string): Buffer {
    return Buffer.from(hkdfSync('sha256', this.#content, '', `derived ${purpose}`, 32));
  }

  /** Stands for a text in an index, and does not give it away. */
  blind(text: string): Buffer {
    return createHmac('sha256', this.#content).update(text).digest();
  }
}
