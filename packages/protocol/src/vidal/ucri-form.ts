// One mailbox serves both APIs, so each message has a form on either.
import type { ValidateFunction } from 'ajv';
import { type Envelope, MAX_TIMEOUT_SECONDS, type MessageType, type Payload, TRANSPORT_APP } from '../envelope';
import { parseJson } from '../json';
import type { Participant } from '../participant';
import { schemaCompiler } from '../schema-compiler';
import { type Content, VidalEnvelope } from './envelope';

/** A participant that lists this app is a VIDaL endpoint: it takes messages of any type. */
export const PLATFORM_APP = { appId: 'vidal_platform', appVersion: '1.0' } as const;

export const platformType = (name: string) => `${PLATFORM_APP.appId}/${name}`;

/** Carries a whole VIDaL envelope through UCRI2. */
export const WRAPPER: MessageType = { ...PLATFORM_APP, schemaId: 'envelope' };

/** `vidal`: the whole envelope, in the wrapper where UCRI2 carries it. `ucri2`: its payload as a message of its app. */
export type Form = 'vidal' | 'ucri2';

/** An accepted UCRI2 envelope without its addressing, as a mailbox holds it. */
export type UnaddressedEnvelope = Omit<Envelope, 'destinations'>;

const MIN_TIMEOUT_SECONDS = 10;

export function isEndpoint({ supportedApps }: Pick<Participant, 'supportedApps'>): boolean {
  return supportedApps.some(
    ({ appId, appVersion }) => appId === PLATFORM_APP.appId && appVersion === PLATFORM_APP.appVersion,
  );
}

export function typeNameOf({ appId, schemaId }: Pick<MessageType, 'appId' | 'schemaId'>): string {
  return `${appId}/${schemaId}`;
}

/** The schema that a type of the form `<app>/<message>` names. */
export function messageTypeOf(content: Pick<Content, 'type' | 'typeVersion'>): MessageType | undefined {
  const [appId = '', schemaId] = content.type.split('/');
  return schemaId === undefined ? undefined : { appId, appVersion: content.typeVersion ?? '1.0', schemaId };
}

/** Whether a site sends messages of this type in its own name, also to other nodes of its mesh. */
export function isSitesNotice(type: string): boolean {
  return ['invitation', 'record', 'outcome'].some((name) => type === platformType(name));
}

/** Whether only a site writes messages of this type. */
export function isSitesOwn(type: string): boolean {
  return type.startsWith(`${TRANSPORT_APP.appId}/`) || type === typeNameOf(WRAPPER) || isSitesNotice(type);
}

/** A message's payload in the form `ucri2`, if it can have that form. */
export function ucriPayloadOf(content: Content & Pick<VidalEnvelope, 'ucri'>): Payload | undefined {
  const type = messageTypeOf(content);
  const contentType = content.contentType.split(';')[0]?.trim().toLowerCase();
  if (!type || content.encoding === 'base64') return undefined;
  if (contentType !== 'application/json' && contentType !== 'application/jose') return undefined;
  return { ...content.ucri, ...type, contentType, data: content.payload };
}

/** `signature` is the UCRI2 signature for this copy's recipient, if its sender gave one. */
export function toUcri(
  envelope: VidalEnvelope,
  { form, messageId = envelope.messageId, signature }: { form: Form; messageId?: string; signature?: string },
): UnaddressedEnvelope {
  const { source, timestamp, lifetime, ack, tags, description } = envelope;
  const native = form === 'ucri2' ? ucriPayloadOf(envelope) : undefined;
  return {
    source,
    payload: native ?? { ...WRAPPER, contentType: 'application/json', data: JSON.stringify(envelope) },
    messageId,
    sentDate: timestamp,
    timeout: Math.min(Math.max(lifetime, MIN_TIMEOUT_SECONDS), MAX_TIMEOUT_SECONDS),
    ack,
    description,
    tags: tags.length > 0 ? tags : undefined,
    signature,
  };
}

let isVidalEnvelope: ValidateFunction<VidalEnvelope> | undefined;

/** The envelope in a wrapper. Its source and tags are the wrapper's, for those are what rights were checked against. */
export function unwrapped({ source, tags = [], payload }: Pick<Envelope, 'source' | 'tags' | 'payload'>) {
  if (typeNameOf(payload) !== typeNameOf(WRAPPER)) return undefined;
  const parsed = parseJson(payload.data);
  isVidalEnvelope ??= schemaCompiler({ meta: false, validateSchema: false }).compile<VidalEnvelope>(VidalEnvelope);
  if (!('value' in parsed) || !isVidalEnvelope(parsed.value) || isSitesOwn(parsed.value.type)) return undefined;
  return { ...parsed.value, source, tags } satisfies VidalEnvelope;
}

export function fromUcri(envelope: UnaddressedEnvelope, destination: string): VidalEnvelope {
  const { source, messageId, sentDate, timeout, ack, tags = [], description, signature } = envelope;
  const { appId, appVersion, schemaId, contentType, data, ...further } = envelope.payload;
  return (
    unwrapped(envelope) ?? {
      ...{ messageId, source, destinations: [{ address: destination }], timestamp: sentDate },
      ...{ type: typeNameOf({ appId, schemaId }), typeVersion: appVersion, contentType, payload: data },
      ...{ priority: 0, lifetime: timeout, ack, tags, description, signature },
      encoding: 'utf8',
      secure: contentType === 'application/jose',
      ucri: further,
    }
  );
}
