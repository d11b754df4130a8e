import { join } from 'node:path';
import { endpointService } from '@meldeweg/endpoint';
import { Module } from '@nestjs/common';
import { Dispatcher } from './dispatcher';
import { Keyring } from './keyring';
import { Queue } from './queue';
import { Transmission } from './transmission';

@Module({ providers: [Dispatcher, Transmission, Queue, Keyring] })
class PagerModule {}

export const start = endpointService('pager', PagerModule, join(__dirname, '..', 'migrations', 'pager'));
