// What passes between a sender's side and the push relay, as `vidal_push/<name>`.
import { Choice, DateTime, MessageId as Uuid, PublicKey } from '@meldeweg/protocol';
import { type Static, Type } from '@sinclair/typebox';
import { Closed, OptionalText, Text } from '../blocks/basics';

export const Email = Type.String({ format: 'email', maxLength: 254, expected: 'an e-mail address' });
export const Availability = Choice(['available', 'limited', 'unavailable']);
/** `unconfirmed`: it has not fetched the alarm in time. `undeliverable`: it is gone, or has another key by now. */
export const Response = Choice(['confirmed', 'coming', 'not-coming', 'unconfirmed', 'undeliverable']);
/** `jwe`: AES-256-GCM and RSA-OAEP-256. `cbc`: AES-256-CBC and RSA with PKCS #1 v1.5. */
export const Suite = Choice(['jwe', 'cbc']);

export const DeviceListing = Type.Object({
  id: Uuid,
  email: Text,
  name: OptionalText,
  type: Text,
  suite: Suite,
  key: PublicKey,
  availability: Availability,
});
export type DeviceListing = Static<typeof DeviceListing>;

/** An encrypted alarm for some devices. */
export const Parcel = Closed({
  id: Uuid,
  /** A JWS, which each of them gets. */
  signed: Type.String({ maxLength: 200_000, pattern: '^[\\w.-]+$' }),
  /** `key` is the fingerprint of the key under which the alarm's own is `wrapped`. */
  devices: Type.Array(
    Closed({
      device: Uuid,
      key: Type.String({ pattern: '^[0-9a-f]{64}$' }),
      wrapped: Type.String({ pattern: '^[\\w-]{1,700}$' }),
    }),
    {
      minItems: 1,
      maxItems: 1000,
    },
  ),
});
export type Parcel = Static<typeof Parcel>;

export const PushEvents = Type.Object({
  responses: Type.Array(Type.Object({ parcel: Uuid, device: Uuid, response: Response, at: DateTime })),
  /** A device of the sender's has come, gone or changed, so it should ask for them again. */
  haveDevicesChanged: Type.Boolean(),
});
export type PushEvents = Static<typeof PushEvents>;

export const pushQuestions = {
  /** `emails` are from now on all the addresses that the asker alerts. Their devices come in pages, by id. */
  devices: {
    question: Closed({ emails: Type.Optional(Type.Array(Email, { maxItems: 20_000 })), after: Type.Optional(Uuid) }),
    result: Type.Object({ devices: Type.Array(DeviceListing), hasMore: Type.Boolean() }),
  },
  revoke: { question: Closed({ device: Uuid }), result: Type.Object({}) },
};
