import { randomUUID } from 'node:crypto';
import {
  AnswerError,
  fingerprintOf,
  type IncomingVidalMessage,
  type Receipt,
  RefusedError,
  sealAlarm,
  shapeFault,
} from '@meldeweg/client';
import { AlarmDesk, Declined, EndpointRuntime, Items, type Order, type Origin } from '@meldeweg/endpoint';
import { derivedId, TRANSPORT_APP } from '@meldeweg/protocol';
import { type Parcel, type PhoneUnit, PushEvents, type QuestionOf, sealerQuestions } from '@meldeweg/schemas';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { type Change, Devices } from './devices';
import { getsAlarms, membersOf, reach } from './reach';

const RENEW_EVERY_MS = 5 * 60_000;
const HOUR_MS = 3_600_000;
/** As long as the relay takes responses, and the platform could hand the alarm out again. */
const KEEP_DAYS = 8;
const MAX_MEMBERS = 20_000;
const CHANGES_PER_MESSAGE = 1000;

type Question<Name extends keyof typeof sealerQuestions> = QuestionOf<typeof sealerQuestions, Name>;

/** The sender's side of push alerting: it knows who is in which unit, and is the last to see an alarm in the clear. */
@Injectable()
export class Sealer implements OnModuleInit {
  private readonly desk: AlarmDesk<PhoneUnit>;
  /** By the id of a parcel; and by that of an alarm, once all its parcels have left. */
  private readonly origins: Items<Origin>;
  private renewSoon = (): void => undefined;

  constructor(
    private readonly runtime: EndpointRuntime<'sealer'>,
    private readonly devices: Devices,
  ) {
    this.desk = new AlarmDesk(runtime);
    this.origins = new Items(runtime, 'origin');
  }

  onModuleInit(): void {
    const { platform, duty } = this.runtime;
    const { devices } = this;
    const fromSenders = this.desk.handlerFor({
      app: { id: 'vidal_sealer', questions: sealerQuestions },
      alert: (order) => this.alert(order),
      checked: (unit) => this.checked(unit),
      onUnits: () => this.renewSoon(),
      answerers: {
        devices: async () => ({
          ownKey: fingerprintOf(this.runtime.keys.publicKey),
          devices: [...(await devices.all()).values()].map((device) => ({
            ...device,
            fingerprint: undefined,
            key: device.fingerprint,
            getsAlarms: getsAlarms(device, this.runtime.section),
          })),
        }),
        accept: ({ device, key }: Question<'accept'>) => devices.accept(device, key).then(() => ({})),
        revoke: ({ device }: Question<'revoke'>) =>
          devices.revoke(device).then(
            () => ({}),
            (error: Error) =>
              Promise.reject(
                error instanceof AnswerError
                  ? new Declined(error.retryable ? 'unavailable' : 'not-found', error.message)
                  : error,
              ),
          ),
      },
    });
    platform.listen(platform.client(), {
      onStart: () => Promise.resolve(devices.forget()),
      onMessage: (message) => {
        const { type, source } = message.envelope;
        if (type === 'vidal_push/events' && source === devices.relay) return this.passOn(message);
        return type === `${TRANSPORT_APP.appId}/message_delivery_status`
          ? this.reportLoss(message.data as Receipt)
          : fromSenders(message);
      },
    });
    this.renewSoon = duty.every(RENEW_EVERY_MS, 'ask the relay for its devices', async (signal) =>
      devices.renew(membersOf((await this.desk.units.all()).values()), (changes) => this.tellWatchers(changes), signal),
    );
    duty.every(HOUR_MS, 'forget old alarms', () => this.origins.expire());
  }

  private async checked(given: PhoneUnit): Promise<PhoneUnit> {
    const unit = { ...given, members: [...new Set(given.members.map((email) => email.toLowerCase()))] };
    const all = (await this.desk.units.all()).set(unit.name, unit);
    if (membersOf(all.values()).length > MAX_MEMBERS)
      throw new Declined('too-large', `all units together may have ${MAX_MEMBERS} members`);
    return unit;
  }

  private async alert({ origin, text, units, notes: ofUnits, priority, lifetime }: Order<PhoneUnit>): Promise<void> {
    const { keys, section } = this.runtime;
    const id = derivedId(origin.source, origin.messageId);
    if ((await this.origins.get([id])).size > 0) return;
    const { reached, notes } = reach(membersOf(units), [...(await this.devices.all()).values()], section);
    const parcels = await sealAlarm({ id, text, units: units.map(({ name }) => name) }, reached, {
      oid: section.oid,
      signingKey: keys.signingKey,
    });
    await this.origins.put(
      parcels.map((parcel) => [parcel.id, origin]),
      KEEP_DAYS,
    );
    const refusals = await Promise.all(parcels.map((parcel) => this.send(parcel, priority, lifetime)));
    const devices = parcels.reduce((sum, parcel, index) => sum + (refusals[index] ? 0 : parcel.devices.length), 0);
    const lacking = [...ofUnits, ...notes.lacking, ...new Set(refusals.filter((refusal) => refusal !== undefined))];
    const status = devices === 0 ? 'failed' : lacking.length > 0 ? 'partly' : 'taken';
    await this.desk.replies.report(origin, { status, devices, notes: [...lacking, ...notes.changed] });
    await this.origins.put([[id, origin]], KEEP_DAYS);
  }

  /** Returns why the platform does not take it, if it does not. */
  private async send(parcel: Parcel, priority: number, lifetime: number): Promise<string | undefined> {
    const message = {
      messageId: parcel.id,
      destinations: [this.devices.relay],
      type: 'vidal_push/parcel',
      payload: parcel,
    };
    try {
      await this.runtime.platform.client().send({
        ...message,
        priority: priority || undefined,
        lifetime: lifetime || undefined,
        ack: 'NACK',
        secure: true,
        keepCopy: false,
      });
      return undefined;
    } catch (error) {
      const code = error instanceof RefusedError ? error.problem?.code : undefined;
      if (code === undefined || code === 'unavailable' || code === 'unauthorized') throw error;
      // This endpoint may not be allowed the sender's priority. A conflict is with its own attempt before a crash.
      if (code === 'forbidden' && priority > 0) return this.send(parcel, 0, lifetime);
      return code === 'conflict' ? undefined : `the relay cannot be reached: ${code}`;
    }
  }

  private async reportLoss({ refMessageId, statusCode, cause }: Receipt): Promise<void> {
    const origin = (await this.origins.get([refMessageId])).get(refMessageId);
    const why = statusCode === 504 ? 'has not taken it in time' : `has refused it: ${cause?.message}`;
    if (origin && statusCode !== 200)
      await this.desk.replies.report(origin, { status: 'failed', notes: [`the relay ${why}`] });
  }

  private async passOn({ data }: IncomingVidalMessage): Promise<void> {
    if (shapeFault(PushEvents, data)) return;
    const { responses, haveDevicesChanged } = data as PushEvents;
    if (haveDevicesChanged) this.renewSoon();
    const [origins, devices] = await Promise.all([
      this.origins.get(responses.map(({ parcel }) => parcel)),
      this.devices.all(),
    ]);
    for (const [id, origin] of origins) {
      const own = responses.filter(({ parcel }) => parcel === id);
      const named = own.map(({ device, response, at }) => ({
        device,
        member: devices.get(device)?.email ?? device,
        name: devices.get(device)?.name,
        response,
        at,
      }));
      await this.desk.replies.responses(origin, named);
    }
  }

  private async tellWatchers(changes: Change[]): Promise<void> {
    const { section, log } = this.runtime;
    for (const { change, device } of changes) if (change === 'key') log.warn("a device's key has changed", { device });
    for (let start = 0; start < changes.length; start += CHANGES_PER_MESSAGE) {
      const payload = { changes: changes.slice(start, start + CHANGES_PER_MESSAGE) };
      // The same change can rightly come again, so each message has an id of its own.
      for (const oid of section.watchers ?? [])
        await this.desk.replies.send(oid, 'vidal_alarm/devices', payload, [randomUUID()]);
    }
  }
}
