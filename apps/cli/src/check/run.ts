import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, SetupError } from '@meldeweg/service';
import { type Bench, ForeignMessage } from './bench';
import { type Check, type Result, Unmet, Untried } from './check';
import { registryChecks, sendingChecks } from './client-checks';
import { accessChecks, type Door, errorForm, refusalChecks } from './both-apis';
import { deliveryChecks } from './delivery-checks';
import { fromPartner, p2pChecks, type PartnerDoor } from './p2p-checks';
import type { Partner } from './partner';
import type { Wire } from './wire';

const CLIENT_CHECKS = [
  ...accessChecks('client', '4.3'),
  ...registryChecks,
  ...refusalChecks(460),
  ...sendingChecks,
  ...deliveryChecks,
  errorForm,
];
const P2P_CHECKS = [...accessChecks('p2p', '4.4'), ...p2pChecks, ...refusalChecks(480).map(fromPartner), errorForm];

export interface Trial {
  bench: Bench;
  p2p?: { wire: Wire; partner: Partner };
  isQuick?: boolean;
  /** Only these sections, and those within them. */
  sections?: string[];
  /** How long the UCRM may take to start. */
  waitSeconds: number;
}

/** Logs in, and makes sure that no real message is in the way. */
export async function prepare({ bench, p2p, waitSeconds }: Trial): Promise<void> {
  const end = performance.now() + waitSeconds * 1000;
  const mayWait = () => performance.now() < end && sleep(300, true);
  try {
    for (const wire of new Set([bench.wire, bench.recipient.wire, p2p?.wire ?? bench.wire])) {
      let answer;
      while (
        !(answer = await wire
          .tryLogin()
          .catch(async (error: Error) => ((await mayWait()) ? undefined : Promise.reject(error))))
      );
      await wire.logIn(answer);
    }
    while (
      ((await bench.wire.call('/info')).json as { status?: number } | undefined)?.status === 1 &&
      (await mayWait())
    );
    for (const mailbox of [bench.sender, bench.recipient]) await mailbox.receive();
  } catch (error) {
    throw new SetupError(`the check cannot begin: ${messageOf(error)}`);
  }
}

export async function* run(trial: Trial): AsyncGenerator<Result> {
  const { bench, p2p, isQuick, sections } = trial;
  let stop: string | undefined;
  const empty = () => Promise.all([bench.recipient.empty(), bench.sender.empty()]);

  async function* tryAll<Own extends Door>(
    api: Result['api'],
    checks: Check<Own>[],
    door: Own | undefined,
  ): AsyncGenerator<Result> {
    for (const check of checks.filter(
      ({ section }) => sections?.some((one) => `${section}.`.startsWith(`${one}.`)) ?? true,
    )) {
      const start = performance.now();
      let verdict: Pick<Result, 'outcome' | 'detail'> = { outcome: 'passed' };
      try {
        if (!door) throw new Untried('it needs --p2p-url, and a login there');
        if (stop ?? (isQuick && check.isSlow)) throw new Untried(stop ?? 'it takes long, and --quick is given');
        await empty();
        await check.run(door);
      } catch (error) {
        if (!(error instanceof Unmet || error instanceof Untried || error instanceof ForeignMessage)) throw error;
        if (error instanceof ForeignMessage) stop = `the check has been broken off: ${error.message}`;
        verdict = {
          outcome: !(error instanceof Unmet) ? 'skipped' : check.isAdvice ? 'advice' : 'failed',
          detail: error.message,
        };
      }
      yield {
        api,
        section: check.section,
        title: check.title,
        ...verdict,
        seconds: Math.round(performance.now() - start) / 1000,
      };
    }
  }

  yield* tryAll('client', CLIENT_CHECKS, { bench, wire: bench.wire, envelope: (change) => bench.envelope(change) });
  const envelope: Door['envelope'] = (change) =>
    bench.envelope({
      source: p2p?.partner.client,
      sentDate: new Date().toISOString(),
      timeout: 600,
      ack: 'NONE',
      ...change,
    });
  yield* tryAll<PartnerDoor>('p2p', P2P_CHECKS, p2p && { bench, ...p2p, envelope });
  if (stop) throw new SetupError(stop);
  await empty().catch(() => undefined);
}
