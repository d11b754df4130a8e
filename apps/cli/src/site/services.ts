import type { StartService } from '@meldeweg/service';

/** In the order of starting, so that the gateway opens last and closes first. Each is loaded only where it runs. */
export const SERVICES = {
  registry: () => import('@meldeweg/registry'),
  validator: () => import('@meldeweg/validator'),
  router: () => import('@meldeweg/router'),
  delivery: () => import('@meldeweg/delivery'),
  p2p: () => import('@meldeweg/p2p'),
  mesh: () => import('@meldeweg/mesh'),
  gateway: () => import('@meldeweg/gateway'),
} satisfies Record<string, () => Promise<{ start: StartService }>>;

export type ServiceName = keyof typeof SERVICES;
export const SERVICE_NAMES = Object.keys(SERVICES) as ServiceName[];
