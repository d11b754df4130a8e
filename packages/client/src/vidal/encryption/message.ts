// End-to-end encryption of a message's payload, whole or by attribute.
import { isUtf8 } from 'node:buffer';
import {
  fromUcri,
  parseJson,
  payloadBytes,
  payloadFault,
  type ReceivedEnvelope,
  type VidalEnvelope,
  type VidalMessage,
} from '@meldeweg/protocol';
import { EncryptionError } from '../../errors';
import { essenceOf } from '../content';
import { replaceValues } from './json-values';
import { type Clear, decryptJwe, encryptJwe } from './jwe';
import { type PrivateKey, readDecryptionKey, type RecipientKey } from './keys';

const JOSE = 'application/jose';

type Encryptable = Pick<VidalMessage, 'source' | 'type' | 'contentType' | 'encoding' | 'payload' | 'encryption'> & {
  messageId: string;
};

/** Encrypts the values at `attributes` or, without them, the whole payload. Sign the message after this. */
export async function encryptMessage<Message extends Encryptable>(
  message: Message,
  keys: RecipientKey[],
  attributes?: string[],
): Promise<Message & Pick<VidalMessage, 'encryption' | 'secure'>> {
  const { source, type, messageId, contentType } = message;
  const fault = payloadFault(message);
  if (fault) throw new EncryptionError(fault);
  if (message.encryption) throw new EncryptionError('the message is encrypted already');
  if (attributes?.length === 0) throw new EncryptionError('the list of attributes to encrypt is empty');
  const encrypt = (clear: Clear, pointer: string) => encryptJwe(clear, keys, { source, type, messageId, pointer });
  const secured = { ...message, encoding: undefined, secure: true };
  if (!attributes) {
    const payload = await encrypt({ bytes: payloadBytes(message), contentType }, '');
    return { ...secured, payload, contentType: JOSE, encryption: { contentType } };
  }
  const pointers = [...new Set(attributes)];
  const payload = await replaceValues(textOf(payloadBytes(message), 'the payload'), pointers, (value, pointer) =>
    encrypt({ bytes: Buffer.from(value) }, pointer),
  );
  return { ...secured, payload, encryption: { attributes: pointers } };
}

export function isEncrypted({ contentType, encryption }: Pick<Encryptable, 'contentType' | 'encryption'>): boolean {
  return essenceOf(contentType) === JOSE || encryption?.contentType !== undefined || !!encryption?.attributes?.length;
}

/** The payload as its sender gave it. One that is not encrypted passes through. It does not check the signature. */
export async function decryptMessage(
  message: Encryptable & Pick<VidalEnvelope, 'ucri'>,
  privateKeys: PrivateKey | PrivateKey[],
): Promise<Required<Clear>> {
  const { source, type, contentType, encryption = {}, ucri } = message;
  const bytes = payloadBytes(message);
  if (!isEncrypted(message)) return { bytes, contentType };
  const keys = [privateKeys].flat().map(readDecryptionKey);
  // In the form ucri2, a copy may have got an id of its own on the way.
  const messageId = ucri ? undefined : message.messageId;
  const decrypt = (jwe: string, pointer: string) => decryptJwe(jwe, keys, { source, type, messageId, pointer });
  const text = textOf(bytes, 'the payload');
  if (!encryption.attributes?.length) {
    const clear = await decrypt(text, '');
    const unnamed = ucri ? 'application/json' : 'application/octet-stream';
    return { bytes: clear.bytes, contentType: clear.contentType ?? encryption.contentType ?? unnamed };
  }
  const clear = await replaceValues(text, encryption.attributes, async (jwe, pointer) => {
    const value = textOf((await decrypt(jwe, pointer)).bytes, pointer);
    // Anything but one value could bring in further members.
    if ('fault' in parseJson(value)) throw new EncryptionError(`${pointer} does not hold a JSON value`);
    return value;
  });
  return { bytes: Buffer.from(clear), contentType };
}

/** The same for a recipient on the UCRI2 API. The form ucri2 does not say which attributes are encrypted: name them. */
export function decryptEnvelope(
  envelope: ReceivedEnvelope,
  privateKeys: PrivateKey | PrivateKey[],
  attributes?: string[],
): Promise<Required<Clear>> {
  const message = fromUcri({ ...envelope, ack: envelope.ack ?? 'NONE' }, envelope.destination);
  return decryptMessage(isEncrypted(message) ? message : { ...message, encryption: { attributes } }, privateKeys);
}

function textOf(bytes: Buffer, what: string): string {
  if (!isUtf8(bytes)) throw new EncryptionError(`${what} is not UTF-8`);
  return bytes.toString();
}
