import { endpointService } from '@meldeweg/endpoint';
import { Module } from '@nestjs/common';
import { Devices } from './devices';
import { Sealer } from './sealer';

@Module({ providers: [Sealer, Devices] })
class SealerModule {}

export const start = endpointService('sealer', SealerModule);
