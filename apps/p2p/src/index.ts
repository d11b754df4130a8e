import { busService } from '@meldeweg/service';
import { Module } from '@nestjs/common';
import { Links } from './links';
import { LinksController } from './links.controller';

@Module({ controllers: [LinksController], providers: [Links] })
class P2pModule {}

export const start = busService(P2pModule);
export { checkPartners } from './check';
