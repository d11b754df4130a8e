import { join } from 'node:path';
import { endpointService } from '@meldeweg/endpoint';
import { Module } from '@nestjs/common';
import { DeviceApi } from './device-api';
import { Events } from './events';
import { Fallback } from './fallback';
import { Mailer } from './mailer';
import { Parcels } from './parcels';
import { Registrations } from './registrations';
import { Relay } from './relay';
import { Services } from './signals/services';
import { Signaller } from './signals/signaller';
import { WaitingRoom } from './waiting-room';

@Module({
  providers: [Relay, DeviceApi, Registrations, Parcels, Events, Signaller, Services, Fallback, Mailer, WaitingRoom],
})
class PushModule {}

export const start = endpointService('push', PushModule, join(__dirname, '..', 'migrations', 'push'));
