// Meldeweg's own app for alerting crews, and what its pager service and its sealer are asked by their administrators.
import { Choice, DateTime, Line, MessageId, Name, OidPattern, Uuid } from '@meldeweg/protocol';
import { type Static, type TSchema, Type } from '@sinclair/typebox';
import { Closed, OptionalFlag, OptionalText, Text } from '../blocks/basics';
import { Availability, DeviceListing, Email, Response } from './vidal-push';

const Texts = Type.Array(Text);
const Nothing = Type.Object({});

/** A RIC and its sub-address. */
const Pager = Type.String({
  pattern: '^(?:0|[1-9]\\d{0,6})[A-D]$',
  expected: 'a RIC and a sub-address, such as 771020A',
});
const KeyIndex = Type.Integer({ minimum: 0, maximum: 255 });

/** What has become of an alarm on one way. `waiting` is followed by another. */
const Report = Type.Object({
  refMessageId: Uuid,
  way: Choice(['pager', 'push']),
  status: Choice(['taken', 'partly', 'failed', 'waiting']),
  /** In words, all that is not as it should be. */
  notes: Texts,
  /** The text was too long for a pager, and ends in three dots. */
  shortened: OptionalFlag,
  pages: Type.Optional(
    Type.Array(
      Type.Object({
        pager: Text,
        text: Choice(['encrypted', 'as-given', 'clear', 'none', 'withheld']),
        ...{ takenBy: Texts, waitingFor: Texts, failedAt: Texts },
      }),
    ),
  ),
  /** How many devices it was sealed for. */
  devices: Type.Optional(Type.Integer()),
});

export const alarmApps = {
  vidal_alarm: {
    '1.0': {
      alarm: Closed({
        units: Type.Array(Name, { minItems: 1, maxItems: 200 }),
        text: Type.String({ minLength: 1, maxLength: 4000 }),
        sharedIncidentId: Type.Optional(Uuid),
      }),
      report: Report,
      /** From the devices, to the alarm's sender. */
      responses: Type.Object({
        refMessageId: Uuid,
        responses: Type.Array(
          Type.Object({ device: Uuid, member: Text, name: OptionalText, response: Response, at: DateTime }),
        ),
      }),
      /** To those who watch a sealer. */
      devices: Type.Object({
        changes: Type.Array(
          Type.Object({
            ...{ device: Uuid, member: Text, name: OptionalText },
            change: Choice(['new', 'key', 'availability', 'gone']),
            ...{ key: Text, keyBefore: OptionalText, availability: Availability },
          }),
        ),
      }),
    },
  },
};
type Messages = (typeof alarmApps)['vidal_alarm']['1.0'];
export type AlarmData<Id extends keyof Messages> = Static<Messages[Id]>;

const unitKeys = { name: Name, from: Type.Optional(Type.Array(OidPattern, { maxItems: 1000 })) };
const PagerUnit = Closed({
  ...unitKeys,
  pagers: Type.Array(Pager, { minItems: 1, maxItems: 200 }),
  /** Its pagers are called without a text, which follows once on this RIC under the key with this index. */
  fastText: Type.Optional(Closed({ pager: Pager, index: KeyIndex })),
});
export type PagerUnit = Static<typeof PagerUnit>;
const PhoneUnit = Closed({ ...unitKeys, members: Type.Array(Email, { minItems: 1, maxItems: 10_000 }) });
export type PhoneUnit = Static<typeof PhoneUnit>;

const unitQuestions = <Unit extends typeof PagerUnit | typeof PhoneUnit>(unit: Unit) => ({
  units: { question: Closed({}), result: Type.Object({ units: Type.Array(unit) }) },
  putUnit: { question: unit, result: Nothing },
  deleteUnit: { question: Closed({ name: Name }), result: Nothing },
});

/** Whose key it is: a pager's, such as 771020A, or that with an index, such as #5. */
const Slot = Type.String({
  pattern: '^(?:(?:0|[1-9]\\d{0,6})[A-D]|#(?:25[0-5]|2[0-4]\\d|1\\d\\d|[1-9]?\\d))$',
  expected: 'a RIC and a sub-address, such as 771020A, or # and an index up to 255',
});
const Slots = Type.Array(Slot, { minItems: 1, maxItems: 5000 });
const Counter = Choice(['little', 'big']);
const PagerKey = Closed({
  slot: Slot,
  key: Type.String({ pattern: '^[0-9a-f]{64}$', expected: '64 hex digits' }),
  counter: Counter,
});
export type PagerKey = Static<typeof PagerKey>;
const PagerKeys = Type.Array(PagerKey, { minItems: 1, maxItems: 5000 });

export const pagerQuestions = {
  ...unitQuestions(PagerUnit),
  keys: { question: Closed({}), result: Type.Object({ keys: Type.Array(Type.Omit(PagerKey, ['key'])) }) },
  importKeys: { question: Closed({ keys: PagerKeys, replace: OptionalFlag }), result: Nothing },
  /** Gives the keys of these slots, after making those that are missing. */
  generateKeys: {
    question: Closed({ slots: Slots, counter: Type.Optional(Counter) }),
    result: Type.Object({ keys: PagerKeys }),
  },
  deleteKeys: { question: Closed({ slots: Slots }), result: Nothing },
  lock: {
    question: Closed({ pager: Pager, word: Line(16), unlock: OptionalFlag }),
    result: Type.Object({ job: Uuid }),
  },
  job: { question: Closed({ job: MessageId }), result: Type.Omit(Report, ['refMessageId', 'way']) },
};

export const sealerQuestions = {
  ...unitQuestions(PhoneUnit),
  devices: {
    question: Closed({}),
    result: Type.Object({
      /** The fingerprint of the key that it signs alarms with. */
      ownKey: Text,
      devices: Type.Array(
        Type.Object({
          ...Type.Omit(DeviceListing, ['key']).properties,
          /** The fingerprints of its key, and of the one that was last accepted. */
          ...{ key: Text, acceptedKey: OptionalText },
          getsAlarms: Type.Boolean(),
        }),
      ),
    }),
  },
  accept: { question: Closed({ device: Uuid, key: Text }), result: Nothing },
  revoke: { question: Closed({ device: Uuid }), result: Nothing },
};

export type QuestionOf<Questions extends Record<string, { question: TSchema }>, Name extends keyof Questions> = Static<
  Questions[Name]['question']
>;
export type ResultOf<Questions extends Record<string, { result: TSchema }>, Name extends keyof Questions> = Static<
  Questions[Name]['result']
>;
