import { Choice, DateTime, Line, pingKeys, PlainOid, PublicKey, Uuid, VidalEnvelope } from '@meldeweg/protocol';
import { Type } from '@sinclair/typebox';
import { Closed, OptionalText, Text } from '../blocks/basics';

/** Meldeweg's own app for what the Lageplattform and its endpoints say to each other. */
export const platformApps = {
  vidal_platform: {
    '1.0': {
      /** Written by a site, where UCRI2 carries a VIDaL message. */
      envelope: VidalEnvelope,
      /** Written by a site, when an endpoint is invited to a group. */
      invitation: Closed({
        group: PlainOid,
        name: Text,
        purpose: OptionalText,
        owner: PlainOid,
        read: Type.Boolean(),
        write: Type.Boolean(),
        expiresAt: Type.Optional(DateTime),
      }),
      ping: Closed(pingKeys),
      pong: Closed(pingKeys),
      /** An endpoint's answer to a message that it cannot use (3.8.14). */
      error: Closed({ refMessageId: Uuid, code: Line(100), reason: Type.Optional(Line(1000)) }),
      /** An endpoint's answer to a question. A `result` that is too large comes as its JSON, cut into `parts`. */
      answer: Type.Object({
        refMessageId: Uuid,
        result: Type.Optional(Type.Unknown()),
        parts: Type.Optional(Type.Integer({ minimum: 2 })),
        base64: OptionalText,
      }),
      /** Written by a site, for an archive: the copy of a message that it has accepted. */
      record: Type.Object({
        acceptedAt: DateTime,
        /** Where metadata alone are kept, it lacks payload, description and references. */
        message: Type.Object({ ...VidalEnvelope.properties, payload: OptionalText }),
        /** What a VIDaL signature over the whole message signs. */
        digest: Text,
        size: Type.Integer(),
        recipients: Type.Array(Text),
        /** Those of its addresses that the site did not refuse. */
        reached: Type.Array(Text),
        incidents: Type.Array(Text),
        /** Those that the registry had for its sender just then. */
        senderKeys: Type.Array(PublicKey),
        keepDays: Type.Integer({ minimum: 1, maximum: 36_500 }),
      }),
      /** Written by a site, for an archive: the receipt of a message, whatever its sender asked for. */
      outcome: Type.Object({
        /** The messageId of the record. */
        record: Uuid,
        destination: Text,
        outcome: Choice(['committed', 'expired', 'refused', 'forwarded']),
        endedAt: DateTime,
      }),
    },
  },
};
