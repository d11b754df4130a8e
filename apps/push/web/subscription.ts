import { fromBase64Url } from './crypto';
import { call } from './relay';
import type { Device } from './storage';

/** Gives the relay the address at which the browser's push service signals this device. */
export async function subscribe({ pushManager }: ServiceWorkerRegistration, device: Device): Promise<void> {
  const { webPushKey } = await call<{ webPushKey: string }>('GET', 'info');
  const { endpoint } = await pushManager.subscribe({
    userVisibleOnly: true,
    applicationServerKey: fromBase64Url(webPushKey),
  });
  await call('PATCH', 'device', { device, body: { push: { endpoint } } });
}
