import type { Alarm } from './storage';
import { currentWords } from './words';

/** Without an alarm, it says that one may be waiting. Showing the same again replaces it. */
export async function notify(registration: ServiceWorkerRegistration, alarm?: Alarm): Promise<void> {
  const { words } = await currentWords();
  const title = alarm && 'units' in alarm ? `${words.alarm}: ${alarm.units.join(', ')}` : words.alarm;
  const body = !alarm ? words.open : 'text' in alarm ? alarm.text : words[alarm.fault];
  await registration
    .showNotification(title, { body, tag: alarm?.id ?? 'signal', icon: 'icon.svg', requireInteraction: true })
    .catch(() => undefined);
}
