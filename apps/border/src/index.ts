import { join } from 'node:path';
import { endpointService } from '@meldeweg/endpoint';
import { Module } from '@nestjs/common';
import { Border } from './border';

@Module({ providers: [Border] })
class BorderModule {}

export const start = endpointService('border', BorderModule, join(__dirname, '..', 'migrations', 'border'));
