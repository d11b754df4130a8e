import { busService } from '@meldeweg/service';
import { Module } from '@nestjs/common';
import { ADMIN_PARTS, AdminController } from './admin/admin.controller';
import { Changes } from './changes';
import { ENDPOINT_PARTS, EndpointsController } from './endpoints/endpoints.controller';
import { Logins } from './logins';
import { RegistryController } from './registry.controller';
import { SiteFileSync } from './site-file-sync';

@Module({
  controllers: [RegistryController, AdminController, EndpointsController],
  providers: [Logins, Changes, SiteFileSync, ...ADMIN_PARTS, ...ENDPOINT_PARTS],
})
class RegistryModule {}

export const start = busService(RegistryModule);
