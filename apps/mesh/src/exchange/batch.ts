// What one site hands another, and what it is answered.
import { Ack, Choice, MAX_LIFETIME_SECONDS, PlainOid, Priority, VidalEnvelope } from '@meldeweg/protocol';
import { type Static, Type } from '@sinclair/typebox';

const Word = Type.String({ pattern: '^[ -~]{0,600}$' });
const Count = Type.String({ pattern: '^\\d{1,18}$' });

const key = {
  source: Word,
  messageId: Word,
  digest: Word,
  recipient: Word,
  attempt: Type.Integer({ minimum: 1, maximum: 1e9 }),
};

const Copy = Type.Object({
  ...key,
  isOutgoing: Type.Boolean(),
  away: Type.Optional(PlainOid),
  ack: Ack,
  priority: Priority,
  receiptId: Type.Optional(Type.String({ pattern: '^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$' })),
  records: Type.Optional(Type.Array(Word)),
  seconds: Type.Number({ minimum: 0, maximum: MAX_LIFETIME_SECONDS + 3600 }),
  envelope: Type.Optional(Type.String()),
  body: Type.Optional(Word),
  form: Type.Optional(Choice(['vidal', 'ucri2'])),
  signature: Type.Optional(Type.String()),
});

const Ending = Type.Object({
  ...key,
  ending: Choice(['committed', 'refused']),
  cause: Type.Optional(Type.String()),
  keepSeconds: Type.Number({ minimum: 0, maximum: 2 * MAX_LIFETIME_SECONDS }),
});

export const Cause = Type.Object({
  code: Type.Integer({ minimum: 0, maximum: 999 }),
  reason: Type.String({ maxLength: 200 }),
  message: Type.Optional(Type.String({ maxLength: 2000 })),
});

export type SectionName = 'self' | 'participants' | 'kills' | 'groups' | 'follows';

export const Batch = Type.Object({
  /** For a mirror. `seq` is how far they go. */
  facts: Type.Optional(
    Type.Object({
      list: Type.Array(Type.Object({ kind: Word, key: Type.String(), state: Type.String() })),
      seq: Count,
      isAll: Type.Boolean(),
    }),
  ),
  sections: Type.Optional(Type.Array(Type.Object({ name: Type.String(), digest: Word, content: Type.Unknown() }))),
  endings: Type.Optional(Type.Array(Ending)),
  copies: Type.Optional(Type.Array(Copy)),
  /** Each is checked apart, so that one which is wrong fails its own copies alone. */
  bodies: Type.Optional(Type.Record(Type.String(), Type.Unknown())),
  passing: Type.Optional(Type.Array(Type.Object({ recipients: Type.Array(PlainOid), envelope: VidalEnvelope }))),
});
export type Batch = Static<typeof Batch>;

/** What the recipient of a batch now has of its sender's. `isFilling`: it has taken no message. */
export const Holdings = Type.Object({
  factsSeq: Count,
  digests: Type.Record(Type.String(), Word),
  isFilling: Type.Boolean(),
  /** The copies that it has not taken, by their place in the batch. Without a cause, it could not decide. */
  declined: Type.Array(Type.Object({ index: Type.Integer(), cause: Type.Optional(Cause) })),
});
export type Holdings = Static<typeof Holdings>;
