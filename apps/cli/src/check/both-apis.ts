// What both APIs must do.
import { type Operation, UCRI_OPERATIONS, UcriErrorBody } from '@meldeweg/protocol';
import { openingMessages } from '../trial/examples';
import type { Bench } from './bench';
import { type Check, demand, demandShape, given, Untried } from './check';
import { bodyOf, codeOf, demandRefusal, told, type Wire } from './wire';

/** No registry has it: the arc 2.999 is for examples. */
export const UNKNOWN_OID = '2.999.404';
const YEAR_SECONDS = 366 * 86_400;

/** One API of the UCRM, and a valid envelope for it. */
export interface Door {
  bench: Bench;
  wire: Wire;
  envelope: Bench['envelope'];
}

type Change = Parameters<Bench['envelope']>[0];

export function refusal(section: string, what: string, change: Change, ...codes: number[]): Check<Door> {
  return {
    section,
    title: `refuses ${what} with ${codes.join(' or ')}`,
    run: async ({ wire, envelope }) =>
      demandRefusal(await wire.call('/messaging/send', envelope(change)), 400, ...codes),
  };
}

export function accessChecks(api: 'client' | 'p2p', chapter: string): Check<Door>[] {
  const operations = UCRI_OPERATIONS[api];
  return [
    {
      section: '4.1',
      title: 'is served over TLS',
      run: ({ wire }) => demand(wire.login.url.startsWith('https:'), 'its address is http://'),
    },
    {
      section: `${chapter}.1`,
      title: 'gives a JWT whose exp is in seconds',
      run: ({ wire }) => {
        const [, claims = '', signature] = wire.token.split('.');
        const exp = Number(/"exp" *: *(\d+)/.exec(Buffer.from(claims, 'base64url').toString())?.[1]);
        const left = exp - Date.now() / 1000;
        demand(signature, 'the token is no JWT');
        demand(left > 0 && left < 100 * YEAR_SECONDS, `its exp is ${exp}, which is no time to come in seconds`);
      },
    },
    {
      section: '4.5.2.1',
      title: 'refuses a wrong secret with 475',
      run: async ({ wire }) => demandRefusal(await wire.tryLogin('not the secret'), 401, 475),
    },
    {
      section: '4.5.2.1',
      title: 'refuses each request without a token, or with a changed one, with 475',
      run: async ({ wire, envelope, bench: { sender } }) => {
        const bodies: Record<string, object> = {
          send: envelope(),
          receive: { destinations: [sender.oid], maxDelay: 0 },
          commit: { destination: sender.oid, sequenceId: 0 },
        };
        for (const [name, { path }] of Object.entries<Operation>(operations).filter(([one]) => one !== 'token'))
          for (const authorization of [undefined, `Bearer ${wire.token.replace(/[^.]*$/, 'A'.repeat(43))}`])
            demandRefusal(await wire.call(path.replace('{id}', sender.oid), bodies[name], { authorization }), 401, 475);
      },
    },
    {
      section: `${chapter}.2`,
      title: 'tells its version, 2.0, and its status',
      run: async ({ wire }) => {
        const { apiVersion } = bodyOf(await wire.call('/info'), operations.info);
        demand(/^2\.0\.\d+$/.test(apiVersion), `its apiVersion is ${apiVersion}`);
      },
    },
    {
      ...{ section: `${chapter}.1`, isAdvice: true, title: 'takes "bearer" in lower case' },
      run: async ({ wire }) =>
        bodyOf(await wire.call('/info', undefined, { authorization: `bearer ${wire.token}` }), operations.info),
    },
  ];
}

/** A valid message that the recipient's entry rules out in this way. */
function unsupported(section: string, what: string, code: 466 | 468): Check<Door> {
  return {
    section,
    title: `refuses ${what} with ${code}`,
    run: async ({ bench, wire, envelope }) => {
      const { supportedApps } = await bench.entry(bench.recipient.oid);
      const fitting = openingMessages().find(({ appId, appVersion, schemaId }) => {
        const app = supportedApps.find((one) => one.appId === appId && one.appVersion === appVersion);
        return code === 466 ? !app : app?.unsupportedMessages?.includes(schemaId);
      });
      const { data, ...type } = given(
        fitting,
        code === 466
          ? 'a recipient that lacks one of the apps'
          : "a recipient with an app's first message among its unsupportedMessages",
      );
      const answer = await wire.call('/messaging/send', envelope({ payload: { ...type, data: JSON.stringify(data) } }));
      if (codeOf(answer) === 461) throw new Untried(`the UCRM does not know ${type.appId}`);
      demandRefusal(answer, 400, code);
    },
  };
}

export function refusalChecks(invalid: 460 | 480): Check<Door>[] {
  const section = invalid === 460 ? '4.5.1.1' : '4.5.1.13';
  return [
    refusal(section, 'an envelope without a source', { source: undefined }, invalid),
    refusal(section, 'an envelope without a destination', { destinations: [] }, invalid),
    refusal(section, 'a timeout below 10', { timeout: 5 }, invalid),
    refusal('4.5.1.2', 'an unknown app', { payload: { appId: 'no_such_app' } }, 461),
    refusal('4.5.1.3', 'an unknown version of an app', { payload: { appVersion: '99.0' } }, 462),
    refusal('4.5.1.4', 'an unknown message of an app', { payload: { schemaId: 'no_such_message' } }, 463),
    refusal('4.5.1.5', 'data that breaks its schema', { data: { missionLocation: undefined } }, 464),
    refusal('4.5.1.6', 'data that is not JSON', { payload: { data: '{' } }, 464, 465),
    {
      ...{ section: '4.5.1.6', title: 'refuses a body that is not JSON with 465' },
      run: async ({ wire }) => demandRefusal(await wire.call('/messaging/send', '{"source":'), 400, 465),
    },
    unsupported('4.5.1.7', 'an app that the recipient does not list', 466),
    unsupported('4.5.1.8', 'a message that the recipient rules out', 468),
    refusal('4.5.1.10', 'an unknown destination', { destinations: [UNKNOWN_OID] }, 470),
  ];
}

/** Comes last. */
export const errorForm: Check<Door> = {
  section: '4.5',
  title: "has given each error one of the standard's codes, with its HTTP status and a reason",
  run: ({ wire }) => {
    for (const answer of wire.errors) {
      const statuses =
        { 475: [401], 491: [500] }[codeOf(answer) ?? 0] ?? (answer.to.includes('/registry/') ? [400, 404] : [400]);
      demandShape(UcriErrorBody, answer.json, told(answer));
      demand(statuses.includes(answer.status), told(answer));
    }
  },
};
