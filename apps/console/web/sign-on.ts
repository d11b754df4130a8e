// OpenID Connect's code flow with PKCE. The gateway takes the code to the provider.
import { Failure, request } from './api';
import { t } from './words';

const PATH = '/admin/console/sign-on';
const HERE = `${location.origin}/admin/console/`;

const base64Url = (bytes: ArrayBuffer) =>
  btoa(String.fromCharCode(...new Uint8Array(bytes)))
    .replaceAll('+', '-')
    .replaceAll('/', '_')
    .replaceAll('=', '');
const random = () => base64Url(crypto.getRandomValues(new Uint8Array(32)).buffer);

export const isOffered = async () => (await request<{ isOffered: boolean }>(`${PATH}/offer`)).isOffered;

export async function leaveForProvider(): Promise<void> {
  const { url, query } = await request<{ url: string; query: Record<string, string> }>(PATH);
  const [state, verifier] = [random(), random()];
  sessionStorage.setItem('sign-on', JSON.stringify({ state, verifier, hash: location.hash }));
  const challenge = base64Url(await crypto.subtle.digest('SHA-256', new TextEncoder().encode(verifier)));
  const target = new URL(url);
  const all = {
    ...query,
    response_type: 'code',
    redirect_uri: HERE,
    state,
    code_challenge: challenge,
    code_challenge_method: 'S256',
  };
  for (const [name, value] of Object.entries(all)) target.searchParams.set(name, value);
  location.assign(target);
}

/** The provider's access token, if the browser has just come back from there. */
export async function returnFromProvider(): Promise<string | undefined> {
  const answer = new URLSearchParams(location.search);
  if (!answer.has('state')) return undefined;
  const {
    state,
    verifier,
    hash = '',
  } = JSON.parse(sessionStorage.getItem('sign-on') ?? '{}') as Record<string, string | undefined>;
  sessionStorage.removeItem('sign-on');
  history.replaceState(null, '', HERE + hash);
  const code = answer.get('state') === state ? answer.get('code') : null;
  if (!code)
    throw new Failure(
      401,
      t(
        'The sign-on was cancelled, or was not begun here.',
        'Die Anmeldung wurde abgebrochen oder nicht hier begonnen.',
      ),
    );
  const body = JSON.stringify({ code, code_verifier: verifier, redirect_uri: HERE });
  return (await request<{ token: string }>(PATH, { method: 'POST', body })).token;
}
