import { join } from 'node:path';
import { endpointService } from '@meldeweg/endpoint';
import { Module } from '@nestjs/common';
import { Archivist } from './archivist';
import { Chain } from './chain';
import { Enquiries } from './enquiries';
import { Intake } from './intake';
import { Shelf } from './shelf';

@Module({ providers: [Archivist, Intake, Enquiries, Chain, Shelf] })
class ArchiveModule {}

export const start = endpointService('archive', ArchiveModule, join(__dirname, '..', 'migrations', 'archive'));
export { audit } from './audit';
