import { busService } from '@meldeweg/service';
import { Module } from '@nestjs/common';
import { Duty } from './duty';

@Module({ providers: [Duty] })
class MeshModule {}

export const start = busService(MeshModule);
