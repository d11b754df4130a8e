// The P2P API, and what a UCRM owes its partners.
import {
  type Participant,
  publicKeyOf,
  type SendRequest,
  type SignatureForm,
  signEnvelope,
  TRANSPORT_APP,
} from '@meldeweg/protocol';
import { eventually } from './bench';
import { type Check, demand, given, Untried } from './check';
import { type Door, refusal } from './both-apis';
import { OFFLINE_WITHIN_SECONDS } from './delivery-checks';
import type { Partner } from './partner';
import { codeOf, demandRefusal, told } from './wire';

const UPDATE = 'participant_availability_update';
const FETCH_WITHIN_SECONDS = 20;

export type PartnerDoor = Door & { partner: Partner; isFetched?: boolean };

async function hasFetched(door: PartnerDoor): Promise<boolean> {
  const { bench, partner } = door;
  const hasKey = async () =>
    (await bench.entry(partner.oid).catch(() => undefined))?.key?.n === publicKeyOf(partner.signingKey).n;
  return (door.isFetched ??=
    partner.isListening && (await eventually(hasKey, '', FETCH_WITHIN_SECONDS).catch(() => false)));
}

function unfetched({ partner }: PartnerDoor): Untried {
  return new Untried(
    partner.isListening
      ? "the UCRM has not fetched the check's registry; restart it while the check waits, or keep one --signing-key"
      : 'it needs --listen, so that the UCRM can call the check as its partner',
  );
}

/** It needs the UCRM to have fetched the registry that the check serves. */
function whenCalled(check: Check<PartnerDoor>): Check<PartnerDoor> {
  return {
    ...check,
    run: async (door) => ((await hasFetched(door)) ? check.run(door) : Promise.reject(unfetched(door))),
  };
}

/** A UCRM that lacks that registry may rightly doubt the sender, and then has said nothing of the rest. */
export function fromPartner(check: Check<PartnerDoor>): Check<PartnerDoor> {
  return {
    ...check,
    async run(door) {
      const [isFetched, seen] = [await hasFetched(door), door.wire.errors.length];
      try {
        await check.run(door);
      } catch (error) {
        const isDoubted = door.wire.errors.slice(seen).some((answer) => [470, 478, 491].includes(codeOf(answer) ?? 0));
        throw isDoubted && !isFetched ? unfetched(door) : error;
      }
    },
  };
}

async function availabilityUpdate(
  { bench, wire, envelope, partner }: PartnerDoor,
  status: Participant['status'],
  form: SignatureForm,
) {
  const ucrm = given(
    (await bench.registry(wire)).find(({ type }) => type === 'ucrm'),
    'the type ucrm in its own entry',
  );
  const payload = { ...TRANSPORT_APP, schemaId: UPDATE, data: JSON.stringify({ id: partner.client, status }) };
  const update = envelope({ source: partner.oid, destinations: [ucrm.id], payload }) as SendRequest;
  return { ...update, signature: await signEnvelope(update, partner.signingKey, form) };
}

/** The standard's prose and its example hash differently, so a UCRM that takes either is right. */
async function formsTaken(door: PartnerDoor): Promise<[SignatureForm, ...SignatureForm[]]> {
  const forms: SignatureForm[] = [];
  let refused = '';
  for (const form of ['plain', 'quoted'] as const) {
    const answer = await door.wire.call('/messaging/send', await availabilityUpdate(door, 'online', form));
    if (answer.status === 200) forms.push(form);
    else refused = told(answer);
  }
  const [first, ...others] = forms;
  demand(first, `it takes no rightly signed update: ${refused}`);
  return [first, ...others];
}

export const p2pChecks: Check<PartnerDoor>[] = [
  fromPartner(refusal('4.5.1.13', 'an envelope without its messageId', { messageId: undefined }, 480)),
  fromPartner({
    ...{ section: '4.4.4', title: 'takes a message for its participant, and delivers it under the same id' },
    run: async ({ bench, wire, envelope }) => {
      const sent = envelope();
      await bench.send(sent, wire);
      const [got] = await bench.recipient.arrived();
      demand(
        got?.messageId === sent.messageId && got.payload.data === sent.payload.data,
        'it came with another id, or other data',
      );
    },
  }),
  whenCalled({
    ...{ section: '4.4.3', title: "drops a partner's broken entry, and keeps its others" },
    run: async ({ bench, partner }) => {
      await bench.entry(partner.client);
      const answer = await bench.wire.call(`/registry/${partner.broken}`);
      demand(answer.status === 404, `it has kept it: ${told(answer)}`);
    },
  }),
  {
    ...{ section: '4.4.3', title: 'lists its own participants and itself, and none of a partner' },
    run: async ({ bench, wire, partner }) => {
      const all = await bench.registry(wire);
      const ucrms = all.filter(({ type }) => type === 'ucrm');
      demand(
        all.some(({ id }) => id === bench.recipient.oid),
        `${bench.recipient.oid} is missing`,
      );
      demand(ucrms.length <= 1, `it lists ${ucrms.length} UCRMs`);
      demand(
        all.some(({ id, type }) => type !== 'client' && id !== bench.sender.oid && id !== bench.recipient.oid),
        'no entry is that of a UCRM',
      );
      demand(!all.some(({ id }) => id === partner.client), `it lists ${partner.client}`);
    },
  },
  whenCalled({
    ...{ section: '4.4.4', title: 'refuses a message for a participant that is not its own' },
    run: async ({ wire, envelope, partner }) =>
      demandRefusal(await wire.call('/messaging/send', envelope({ destinations: [partner.client] })), 400),
  }),
  whenCalled({
    ...{ section: '3.1', title: "forwards a message to its recipient's UCRM, complete and under the same id" },
    run: async ({ bench, partner }) => {
      const { messageId, payload } = await bench.send(bench.envelope({ destinations: [partner.client] }));
      const got = await eventually(
        () => partner.faults[0] ?? partner.received.find((one) => one.messageId === messageId),
        'it has not come',
      );
      demand(typeof got !== 'string', `what it forwards is not valid: ${partner.faults[0]}`);
      demand(got.payload.data === payload.data, 'its data has changed');
    },
  }),
  whenCalled({
    ...{ section: '4.4.4', title: "tells the sender of a partner's refusal, with its cause" },
    run: async ({ bench, partner }) => {
      const envelope = bench.envelope({ destinations: [partner.client], ack: 'NACK' });
      partner.refusing.add(envelope.messageId);
      const { statusCode, cause } = (await bench.receiptFor(await bench.send(envelope))).receipt;
      demand(
        statusCode === 502 && cause?.code === 464,
        `the receipt says ${statusCode}, with the cause ${cause?.code}`,
      );
    },
  }),
  whenCalled({
    ...{ section: '4.3.7', title: "sends the receipt for a partner's message to that partner" },
    run: async ({ bench, wire, envelope, partner }) => {
      const { messageId } = await bench.send(envelope({ ack: 'ALL' }), wire);
      await bench.recipient.commit((await bench.recipient.arrived()).at(-1));
      await eventually(
        () => partner.received.some(({ payload }) => payload.data.includes(messageId)),
        'it has not come',
      );
    },
  }),
  whenCalled({
    ...{ section: '4.5.1.12', title: 'refuses a transport layer message with a wrong signature with 479' },
    run: async (door) => {
      const [form] = await formsTaken(door);
      const [{ signature }, other] = [
        await availabilityUpdate(door, 'online', form),
        await availabilityUpdate(door, 'unknown', form),
      ];
      demandRefusal(await door.wire.call('/messaging/send', { ...other, signature }), 400, 479);
    },
  }),
  whenCalled({
    ...{
      section: '4.6.3',
      isAdvice: true,
      title: "verifies signatures both as the standard's prose and as its example make them",
    },
    run: async (door) => {
      const forms = await formsTaken(door);
      demand(forms.length === 2, `it takes only that of the ${forms[0] === 'plain' ? 'prose' : 'example'}`);
    },
  }),
  whenCalled({
    ...{ section: '4.4.3.1', title: 'applies an availability update, and passes it to no client' },
    run: async (door) => {
      const { bench, wire, partner } = door;
      const [form] = await formsTaken(door);
      for (const status of ['offline', 'online'] as const) {
        await bench.send(await availabilityUpdate(door, status, form), wire);
        await eventually(
          async () => (await bench.entry(partner.client)).status === status,
          `it is not shown as ${status}`,
        );
      }
      for (const mailbox of [bench.sender, bench.recipient])
        demand((await mailbox.receive()).length === 0, `${mailbox.oid} has got it`);
    },
  }),
  whenCalled({
    ...{
      section: '4.4.3.1',
      isSlow: true,
      title: 'tells its partners when a participant goes offline, and when it is back',
    },
    run: async ({ bench: { recipient }, partner }) => {
      for (const status of ['offline', 'online']) {
        const seen = partner.received.length;
        if (status === 'online') await recipient.receive();
        const isIt = ({ payload: { schemaId, data } }: SendRequest) =>
          schemaId === UPDATE && data.includes(`"${recipient.oid}"`) && data.includes(`"${status}"`);
        await eventually(
          () => partner.received.slice(seen).some(isIt),
          `no update to ${status} has come`,
          OFFLINE_WITHIN_SECONDS,
        );
      }
    },
  }),
  {
    ...{ section: '4.2.3', isAdvice: true, title: "refuses a client's token" },
    run: async ({ bench, wire }) =>
      demandRefusal(await wire.call('/info', undefined, { authorization: `Bearer ${bench.wire.token}` }), 401, 475),
  },
];
