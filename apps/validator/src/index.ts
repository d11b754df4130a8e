import { busService } from '@meldeweg/service';
import { Module } from '@nestjs/common';
import { ValidatorController } from './validator.controller';

export { readAppFolder } from './app-folder';
export { Catalogue } from './catalogue';

@Module({ controllers: [ValidatorController] })
class ValidatorModule {}

export const start = busService(ValidatorModule);
