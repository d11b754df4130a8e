import { makeKey } from './crypto';
import { collect, recentAlarms } from './inbox';
import { notify } from './notify';
import { call, RelayError } from './relay';
import { type Alarm, type Device, type Response, stored } from './storage';
import { subscribe } from './subscription';
import {
  alarmCard,
  availability,
  button,
  confirmation,
  h,
  registration,
  type Standing,
  thisDevice,
  waiting,
} from './views';
import { currentWords, type Words } from './words';

const POLL_SECONDS = 25;
const PAUSE_MS = 2000;

const worker =
  'serviceWorker' in navigator
    ? navigator.serviceWorker.register('service-worker.js').then(() => navigator.serviceWorker.ready)
    : undefined;
const [header, notice, main] = [
  h('header', {}),
  h('p', { className: 'warning', role: 'alert' }),
  h('div', { ariaLive: 'polite' }),
];
const state: { standing?: Standing; link?: Standing; notice?: keyof Words; detail?: string; after: number } = {
  after: 0,
};
let drawn = '';

const linkToken = () => /^#confirm=([\w-]+)$/.exec(location.hash)?.[1];

/** Runs what a person has asked for, and says so if it fails. */
async function act(action: () => Promise<unknown>, failure: keyof Words = 'failed'): Promise<void> {
  state.notice = state.detail = undefined;
  await action().catch((error: Error) =>
    Object.assign(state, { notice: failure, detail: failure === 'failed' ? error.message : undefined }),
  );
  await draw();
}

async function register(given: Record<string, string>): Promise<void> {
  const [{ privateKey, key }, { language }] = await Promise.all([makeKey(), currentWords()]);
  const { accessKey } = await call<{ accessKey: string }>('POST', 'devices', {
    body: { ...given, type: 'WEB', key, language },
  });
  const device = { accessKey, privateKey };
  await stored('device', () => device);
  // Else the browser may clear the key when it is short of space.
  void navigator.storage?.persist();
  await refresh(device);
}

async function refresh(device: Device): Promise<void> {
  state.standing = await call<Standing>('GET', 'device', { device });
}

async function forget(): Promise<void> {
  for (const key of ['device', 'alarms', 'senders'] as const) await stored(key, () => undefined);
  Object.assign(state, { standing: undefined, after: 0 });
}

async function respond(device: Device, { id }: Alarm, response: Response): Promise<void> {
  await call('PUT', `device/alarms/${id}/response`, { device, body: { response } });
  await stored('alarms', (alarms = []) => alarms.map((alarm) => (alarm.id === id ? { ...alarm, response } : alarm)));
}

async function trust(device: Device, { sender }: Alarm, key: string): Promise<void> {
  await stored('senders', (senders) => ({ ...senders, [sender]: key }));
  await collect(device, {}, () => undefined);
}

async function enablePush(device: Device): Promise<void> {
  if ((await Notification.requestPermission()) !== 'granted' || !worker) throw new Error('not allowed');
  await subscribe(await worker, device);
  await refresh(device);
}

async function openLink(isConfirmed: boolean): Promise<void> {
  const token = linkToken();
  state.link =
    token === undefined ? undefined : await call<Standing>('POST', 'confirmation', { body: { token, isConfirmed } });
}

function partsOf(
  words: Words,
  language: string,
  device: Device | undefined,
  alarms: Alarm[],
): (HTMLElement | undefined)[] {
  const { standing, link } = state;
  if (link)
    return [confirmation(words, link, { confirm: () => act(() => openLink(true)), leave: () => (location.hash = '') })];
  if (!device) return [registration(words, (given) => act(() => register(given)))];
  const cards = alarms.map((alarm) =>
    alarmCard(words, alarm, language, {
      respond: (response) => act(() => respond(device, alarm, response)),
      trust: (key) => act(() => trust(device, alarm, key)),
    }),
  );
  if (!standing) return cards;
  const setAvailability = (chosen: string) =>
    act(() =>
      call('PUT', 'device/availability', { device, body: { availability: chosen } }).then(() => refresh(device)),
    );
  return [
    ...(standing.confirmed
      ? [...(cards.length > 0 ? cards : [h('p', {}, words.noAlarms)]), availability(words, standing, setAvailability)]
      : [waiting(words, standing)]),
    thisDevice(words, standing, {
      enablePush: () => act(() => enablePush(device), 'pushFailed'),
      remove: () => confirm(words.sure) && act(() => call('DELETE', 'device', { device }).then(forget)),
    }),
  ];
}

async function draw(): Promise<void> {
  const [{ language, words }, device, alarms] = await Promise.all([currentWords(), stored('device'), recentAlarms()]);
  notice.textContent = state.notice ? [words[state.notice], state.detail].join(' ') : '';
  // Only when something has changed, or a form would lose what has been typed.
  const now = JSON.stringify([language, device?.accessKey, alarms, state.standing, state.link]);
  if (now === drawn) return;
  drawn = now;
  const focused = document.activeElement?.id;
  document.documentElement.lang = language;
  const other = button('language', words.otherLanguage, () =>
    stored('language', () => (language === 'de' ? 'en' : 'de')).then(draw),
  );
  header.replaceChildren(h('h1', {}, 'Meldeweg Alarm'), other);
  main.replaceChildren(...partsOf(words, language, device, alarms).filter((part) => part !== undefined));
  if (focused) document.getElementById(focused)?.focus();
}

/** While the page is open it asks by itself, and needs no push service. */
async function listen(): Promise<never> {
  for (;;) {
    const device = await stored('device');
    try {
      if (device) await refresh(device);
      if (state.notice === 'offline') state.notice = undefined;
      await draw();
      if (device && state.standing?.confirmed) {
        state.after = await collect(device, { after: state.after, wait: POLL_SECONDS }, async (alarm) => {
          await draw();
          void worker?.then((registered) => notify(registered, alarm));
        });
        continue;
      }
    } catch (error) {
      const isRevoked = error instanceof RelayError && error.status === 401;
      // It may have been registered anew in the meantime.
      if (isRevoked && (await stored('device'))?.accessKey === device?.accessKey)
        await forget().then(() => (state.notice = 'revoked'));
      if (!isRevoked) state.notice = 'offline';
      await draw();
    }
    await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
  }
}

document.body.replaceChildren(header, h('main', {}, notice, main));
navigator.serviceWorker?.addEventListener('message', () => void draw());
addEventListener('hashchange', () => void act(() => openLink(false)));
void act(() => openLink(false)).then(listen);
