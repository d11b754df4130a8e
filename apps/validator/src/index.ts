import { busService } from '@meldeweg/service';
import { Module } from '@nestjs/common';
import { CurrentCatalogue } from './current-catalogue';
import { ValidatorController } from './validator.controller';

export { readAppFolder } from './app-folder';
export { Catalogue } from './catalogue';

@Module({ controllers: [ValidatorController], providers: [CurrentCatalogue] })
class ValidatorModule {}

export const start = busService(ValidatorModule);
