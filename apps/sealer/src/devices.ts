import { checkedResult, fingerprintOf, wrappingFault } from '@meldeweg/client';
import { Declined, EndpointRuntime, Items } from '@meldeweg/endpoint';
import { type AlarmData, type DeviceListing, pushQuestions, type ResultOf } from '@meldeweg/schemas';
import { Injectable } from '@nestjs/common';

const ASK_SECONDS = 10;
const MAX_MODULUS_CHARACTERS = 683;
/** Of the most members that there may be, each with ten. */
const MAX_DEVICES = 200_000;

export type Known = DeviceListing & {
  fingerprint: string;
  /** The fingerprint that was last accepted: by an administrator or, unless new keys are held, by being a device's first. */
  acceptedKey?: string;
};
export type Change = AlarmData<'devices'>['changes'][number];

/** The sealer's own copy of its members' devices, so that an alarm needs no question, and a changed key shows. */
@Injectable()
export class Devices {
  private readonly items: Items<Known>;
  /** Apart, so that a listing which is under way cannot undo an acceptance. */
  private readonly accepted: Items<Pick<Known, 'email' | 'fingerprint'>>;
  private cached: Promise<Map<string, Known>> | undefined;

  constructor(private readonly runtime: EndpointRuntime<'sealer'>) {
    this.items = new Items(runtime, 'device');
    this.accepted = new Items(runtime, 'accepted key');
  }

  get relay(): string {
    const { section, settings } = this.runtime;
    return section.relay ?? settings.site.endpoints.push?.oid ?? '';
  }

  all(): Promise<Map<string, Known>> {
    return (this.cached ??= Promise.all([this.items.all(), this.accepted.all()]).then(
      ([devices, accepted]) =>
        new Map(
          [...devices].map(([id, device]) => [
            id,
            {
              ...device,
              acceptedKey: accepted.get(id)?.email === device.email ? accepted.get(id)?.fingerprint : undefined,
            },
          ]),
        ),
      (error: Error) => (this.forget(), Promise.reject(error)),
    ));
  }

  /** For when another twin may have been at work. */
  forget(): void {
    this.cached = undefined;
  }

  /** Asks the relay. `tell` hears of the changes before they are stored, so that none goes untold. */
  async renew(emails: string[], tell: (changes: Change[]) => Promise<void>, signal: AbortSignal): Promise<void> {
    const { section } = this.runtime;
    const wanted = new Set(emails);
    const listed = (await this.list(emails, signal))
      .filter(({ email, key }) => wanted.has(email) && key.n.length <= MAX_MODULUS_CHARACTERS)
      .map((device): Known => ({ ...device, fingerprint: fingerprintOf(device.key) }));
    const known = await this.all();
    // One bad key must not keep an alarm from the others.
    const changed = listed.filter(
      (device) => !isSame(device, known.get(device.id)) && device.key.e === 'AQAB' && !wrappingFault(device.key),
    );
    const ids = new Set(listed.map(({ id }) => id));
    const gone = [...known.values()].filter(({ id }) => !ids.has(id));
    if (changed.length + gone.length === 0) return;

    const changes = [
      ...changed.flatMap((device) => changeOf(device, known.get(device.id)) ?? []),
      ...gone.map((device) => described(device, 'gone')),
    ];
    if (changes.length > 0) await tell(changes);
    const firsts = section.newKeys === 'hold' ? [] : changed.filter(({ id }) => !known.has(id));
    await this.accepted.put(firsts.map(({ id, email, fingerprint }) => [id, { email, fingerprint }]));
    await this.items.put(changed.map((device) => [device.id, device]));
    for (const items of [this.items, this.accepted]) await items.delete(gone.map(({ id }) => id));
    this.forget();
    await this.all();
  }

  async accept(id: string, key: string): Promise<void> {
    const device = (await this.all()).get(id);
    if (!device) throw new Declined('not-found', 'there is no such device');
    const digits = key.replace(/[\s-]/g, '').toLowerCase();
    if (digits.length < 16 || !device.fingerprint.startsWith(digits))
      throw new Declined('conflict', 'that is not the code of its present key');
    await this.accepted.put([[id, { email: device.email, fingerprint: device.fingerprint }]]);
    this.forget();
  }

  async revoke(device: string): Promise<void> {
    await this.runtime.platform.client().ask(this.relay, 'vidal_push/revoke', { device }, { deadline: 2 });
  }

  private async list(emails: string[], signal: AbortSignal): Promise<DeviceListing[]> {
    const all: DeviceListing[] = [];
    for (let question: object | undefined = { emails }; question && all.length <= MAX_DEVICES;) {
      const answer = await this.runtime.platform
        .client()
        .ask(this.relay, 'vidal_push/devices', question, { deadline: ASK_SECONDS, signal });
      const { devices, hasMore } = checkedResult<ResultOf<typeof pushQuestions, 'devices'>>(
        pushQuestions.devices.result,
        answer,
      );
      all.push(...devices);
      question = hasMore && devices.length > 0 ? { after: devices.at(-1)?.id } : undefined;
    }
    return all;
  }
}

function isSame(device: Known, before: Known | undefined): boolean {
  return (['fingerprint', 'email', 'name', 'type', 'suite', 'availability'] as const).every(
    (key) => device[key] === before?.[key],
  );
}

function changeOf(device: Known, before: Known | undefined): Change | undefined {
  if (before?.email !== device.email) return described(device, 'new');
  if (before.fingerprint !== device.fingerprint) return { ...described(device, 'key'), keyBefore: before.fingerprint };
  return before.availability === device.availability ? undefined : described(device, 'availability');
}

function described({ id, email, name, fingerprint, availability }: Known, change: Change['change']): Change {
  return { device: id, member: email, name, change, key: fingerprint, availability };
}
