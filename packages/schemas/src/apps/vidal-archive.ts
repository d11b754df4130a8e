// What an archive is asked, as `vidal_archive/<name>`, and what it answers.
import {
  Choice,
  DateTime,
  Line,
  OidPattern,
  PlainOid,
  PublicKey,
  TypeName,
  Uuid,
  VidalEnvelope,
} from '@meldeweg/protocol';
import { type Static, Type } from '@sinclair/typebox';
import { Closed, OptionalText, Text } from '../blocks/basics';
import { platformApps } from './vidal-platform';

const { record } = platformApps.vidal_platform['1.0'];
const Seq = Type.Integer({ minimum: 0, maximum: Number.MAX_SAFE_INTEGER });
const Hash = Type.String({ pattern: '^[0-9a-f]{64}$' });
const message = { source: PlainOid, messageId: Uuid };
const page = {
  from: Type.Optional(DateTime),
  to: Type.Optional(DateTime),
  /** The `next` of the page before. */
  after: Type.Optional(Seq),
  limit: Type.Optional(Type.Integer({ minimum: 1, maximum: 1000 })),
};

/** What the chain keeps of an entry for good. */
const Link = Type.Object({ seq: Seq, keepUntil: DateTime, contentHash: Hash });
export type ChainLink = Static<typeof Link>;

/** The links from one hash up to a checkpoint, with the content of some by their `seq`. */
const Stretch = Type.Object({
  before: Hash,
  links: Type.Array(Link, { minItems: 1 }),
  contents: Type.Record(Type.String(), Text),
  checkpoint: Text,
});

export const Proof = Type.Object({
  format: Choice(['meldeweg-proof-1']),
  ...message,
  archiveKey: PublicKey,
  stretches: Type.Array(Stretch, { minItems: 1 }),
});
export type Proof = Static<typeof Proof>;

/** An entry's content: a signed message, and the keys that the registry had for its signer when it was stored. */
export const ArchiveEntry = Type.Object({
  /** Keeps the hash of an entry that has expired from confirming a guess. */
  salt: Text,
  storedAt: DateTime,
  envelope: VidalEnvelope,
  signerKeys: Type.Array(PublicKey),
});
export type ArchiveEntry = Static<typeof ArchiveEntry>;

export const archiveQuestions = {
  search: {
    question: Closed({
      ...page,
      oid: Type.Optional(OidPattern),
      tag: OptionalText,
      incident: OptionalText,
      type: Type.Optional(TypeName),
    }),
    result: Type.Object({
      found: Type.Array(
        Type.Object({
          ...Type.Omit(record, ['senderKeys', 'keepDays', 'reached']).properties,
          ...{ seq: Seq, keepUntil: DateTime, isWhole: Type.Boolean() },
        }),
      ),
      next: Type.Optional(Seq),
    }),
  },
  history: {
    question: Closed({ ...page, group: Type.Optional(PlainOid), tag: Type.Optional(Line(100)) }),
    result: Type.Object({
      messages: Type.Array(Type.Object({ envelope: VidalEnvelope, senderKeys: Type.Array(PublicKey) })),
      /** How many of this page the asker may not have, or were kept as metadata alone. */
      withheld: Type.Integer(),
      next: Type.Optional(Seq),
    }),
  },
  proof: { question: Closed({ ...message, recipient: Type.Optional(PlainOid) }), result: Proof },
  /** The signature of the question is the countersignature. */
  countersign: {
    question: Closed({ ...message, digest: Hash, statement: Type.Optional(Line(1000)) }),
    result: Type.Object({ seq: Seq }),
  },
  checkpoint: { question: Closed({}), result: Type.Object({ checkpoint: Text, archiveKey: PublicKey }) },
};

type Questions = typeof archiveQuestions;
export type ArchiveQuestion<Name extends keyof Questions> = Static<Questions[Name]['question']>;
export type ArchiveResult<Name extends keyof Questions> = Static<Questions[Name]['result']>;
