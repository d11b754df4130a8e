// The Client API's registry and sending.
import { isDeepStrictEqual } from 'node:util';
import { TRANSPORT_APP } from '@meldeweg/protocol';
import { type Check, demand, given } from './check';
import { type Door, refusal, UNKNOWN_OID } from './both-apis';
import { basic, demandRefusal, told } from './wire';

export const registryChecks: Check<Door>[] = [
  {
    ...{ section: '4.3.3', title: 'lists its participants, and itself' },
    run: async ({ bench }) => {
      const all = await bench.registry();
      for (const { oid } of [bench.sender, bench.recipient])
        demand(
          all.some(({ id }) => id === oid),
          `${oid} is missing`,
        );
      demand(
        all.some(({ id, type }) => type !== 'client' && id !== bench.sender.oid && id !== bench.recipient.oid),
        'no entry is that of a UCRM',
      );
    },
  },
  {
    ...{ section: '2.7.1.1', title: 'lists transport_layer_messages 1.0 for each UCRM and both participants' },
    run: async ({ bench }) => {
      const own = (await bench.registry()).filter(
        ({ id, type }) => type === 'ucrm' || id === bench.sender.oid || id === bench.recipient.oid,
      );
      for (const { id, supportedApps } of own)
        demand(
          supportedApps.some(({ appId, appVersion }) => isDeepStrictEqual({ appId, appVersion }, TRANSPORT_APP)),
          `${id} does not list it`,
        );
    },
  },
  {
    ...{ section: '4.3.4', title: 'shows one participant, and answers 404 for an unknown one' },
    run: async ({ bench, wire }) => {
      demand((await bench.entry(bench.recipient.oid)).id === bench.recipient.oid, 'it shows another');
      demandRefusal(await wire.call(`/registry/${UNKNOWN_OID}`), 404);
    },
  },
];

/** Of what the sender's account may not do for the recipient. */
function forbidden(what: string, request: (door: Door, oid: string) => [string, object]): Check<Door> {
  return {
    ...{ section: '4.5.1.11', title: `refuses ${what} another account's OID with 478` },
    run: async (door) => {
      const { recipient } = door.bench;
      given(recipient.wire.login.username !== door.wire.login.username, 'a second account, for the recipient');
      demandRefusal(await door.wire.call(...request(door, recipient.oid)), 400, 478);
    },
  };
}

const receipt = { refMessageId: '00000000-0000-4000-8000-000000000000', destination: UNKNOWN_OID, statusCode: 200 };

export const sendingChecks: Check<Door>[] = [
  refusal(
    '4.5.1.9',
    'a transport layer message from a client',
    { payload: { ...TRANSPORT_APP, schemaId: 'message_delivery_status', data: JSON.stringify(receipt) } },
    467,
  ),
  forbidden('a send from', ({ envelope }, source) => ['/messaging/send', envelope({ source })]),
  forbidden('a receive for', (_, oid) => ['/messaging/receive', { destinations: [oid], maxDelay: 0 }]),
  forbidden('a commit for', (_, destination) => ['/messaging/commit', { destination, sequenceId: 0 }]),
  {
    ...{ section: '4.5.1.1', title: 'refuses a receive without destinations, and a commit without a number, with 460' },
    run: async ({ wire, bench }) => {
      demandRefusal(await wire.call('/messaging/receive', { maxDelay: 0 }), 400, 460);
      demandRefusal(await wire.call('/messaging/commit', { destination: bench.sender.oid }), 400, 460);
    },
  },
  {
    ...{ section: '4.3.5', title: 'accepts a message, and fills in its id, time, timeout and ack' },
    run: ({ bench, envelope }) => bench.deliver(envelope({ messageId: undefined })),
  },
  {
    ...{ section: '4.3.5', title: "does not check a client's signature, and passes on all that is signed unchanged" },
    run: async ({ bench, envelope }) => {
      const sent = envelope({ signature: 'eyJhbGciOiJSUzI1NiJ9.MA.AAAA' });
      await bench.send(sent);
      const { messageId, source, destination, payload, signature } = (await bench.recipient.arrived())[0] ?? {};
      for (const [name, value] of Object.entries({
        messageId,
        source,
        destinations: [destination],
        payload,
        signature,
      }))
        demand(isDeepStrictEqual(value, sent[name as keyof typeof sent]), `its ${name} has changed`);
    },
  },
  {
    ...{ section: '4.3.5', isAdvice: true, title: 'keeps one copy when a waiting message is sent again' },
    run: async ({ bench, envelope }) => {
      const twice = envelope();
      for (const one of [twice, twice, envelope()]) await bench.send(one);
      demand(
        (await bench.recipient.arrived(2)).filter(({ messageId }) => messageId === twice.messageId).length === 1,
        'it waits twice',
      );
    },
  },
  {
    ...{
      section: '4.3.5',
      isAdvice: true,
      title: "takes a time without a zone in app data, as the apps' documentation does",
    },
    run: ({ bench, envelope }) => bench.deliver(envelope({ data: { sentByDispatcherAt: '2026-03-01T08:15:00' } })),
  },
  { ...refusal('4.5.1.6', 'data that is not JSON', { payload: { data: '{' } }, 465), isAdvice: true },
  {
    ...{ section: '2.2.1', isAdvice: true, title: "offers RFC 6749's POST /token, for stock OAuth libraries" },
    run: async ({ wire }) => {
      const headers = {
        authorization: basic(wire.login.username, wire.login.secret),
        'content-type': 'application/x-www-form-urlencoded',
      };
      const answer = await wire.call('/token', 'grant_type=client_credentials', headers);
      // The standard has no such route, so it says nothing of its errors.
      if (wire.errors.at(-1) === answer) wire.errors.pop();
      demand(
        (answer.json as { access_token?: string } | undefined)?.access_token,
        `${told(answer)}, without an access_token`,
      );
    },
  },
];
