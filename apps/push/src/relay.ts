import { type IncomingVidalMessage, shapeFault } from '@meldeweg/client';
import { answering, EndpointRuntime, openPort } from '@meldeweg/endpoint';
import { Parcel, pushQuestions, type QuestionOf } from '@meldeweg/schemas';
import { webFiles } from '@meldeweg/service';
import { Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { DeviceApi } from './device-api';
import { Mailer } from './mailer';
import { Parcels } from './parcels';
import { Registrations } from './registrations';
import { Signaller } from './signals/signaller';
import { WaitingRoom } from './waiting-room';

type Question<Name extends keyof typeof pushQuestions> = QuestionOf<typeof pushQuestions, Name>;

/** Joins the platform's side to the devices' side. It has no key for an alarm. */
@Injectable()
export class Relay implements OnModuleInit, OnModuleDestroy {
  private port: { close(): Promise<void> } | undefined;

  constructor(
    private readonly runtime: EndpointRuntime<'push'>,
    private readonly registrations: Registrations,
    private readonly parcels: Parcels,
    private readonly signaller: Signaller,
    private readonly waitingRoom: WaitingRoom,
    private readonly mailer: Mailer,
    private readonly api: DeviceApi,
  ) {}

  async onModuleInit(): Promise<void> {
    const { platform, duty, log, section, urls } = this.runtime;
    const { registrations, parcels } = this;
    const client = platform.client();
    const answer = answering(
      { client, log, askers: this.senders },
      { id: 'vidal_push', questions: pushQuestions },
      {
        devices: async ({ emails, after }: Question<'devices'>, { envelope }) => {
          if (emails) await registrations.noteInterest(envelope.source, emails).finally(this.mailer.wake);
          return registrations.listFor(envelope.source, after);
        },
        revoke: ({ device }: Question<'revoke'>, { envelope }) =>
          registrations.remove(device, envelope.source).then(() => ({})),
      },
    );
    platform.listen(client, {
      onMessage: (message) => (message.envelope.type === 'vidal_push/parcel' ? this.take(message) : answer(message)),
    });
    duty.every(500, 'look for unconfirmed alarms', () => parcels.check());
    duty.every(60_000, 'delete what is old', () => parcels.expire().then(() => registrations.forgetUnconfirmed()));

    const port = (this.port = await openPort(this.runtime, section.listen, (fastify) => {
      this.api.addRoutes(fastify);
      for (const { path, headers, body } of webFiles('push'))
        fastify.get(path, (_, reply) => reply.headers(headers).send(body));
    }));
    urls['Push relay'] = port.url;
  }

  async onModuleDestroy(): Promise<void> {
    await this.waitingRoom.close();
    await this.port?.close();
  }

  private get senders(): string[] {
    const { section, settings } = this.runtime;
    return section.senders ?? [settings.site.endpoints.sealer?.oid ?? ''];
  }

  private async take(message: IncomingVidalMessage): Promise<void> {
    const { envelope, data, signerKey } = message;
    const fault = this.senders.includes(envelope.source)
      ? shapeFault(Parcel, data)
      : 'its sender may not alert through this relay';
    if (fault || !signerKey) return this.runtime.platform.client().refuse(message, fault ?? 'it is not signed');
    await this.parcels.store(envelope.source, signerKey, data as Parcel);
    this.waitingRoom.wake();
    this.signaller.wake();
  }
}
