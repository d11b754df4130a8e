import type { ComponentChildren } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { Failure, signIn } from '../api';
import { Field, type Filled, Form } from '../parts/forms';
import { Card, Heading } from '../parts/layout';
import { Fault, useLoading } from '../parts/loading';
import { isOffered, leaveForProvider, returnFromProvider } from '../sign-on';
import { t } from '../words';

export function SignIn({
  switches,
  hasEnded,
  onDone,
}: {
  switches: ComponentChildren;
  hasEnded?: boolean;
  onDone(this: void): void;
}) {
  const offer = useLoading(isOffered);
  const [{ token, error }, setSignOn] = useState<{ token?: string; error?: Error }>({});
  useEffect(() => {
    void (async () => {
      let given: string | undefined;
      try {
        if ((given = await returnFromProvider())) await signIn(`Bearer ${given}`).then(onDone);
      } catch (failure) {
        setSignOn({ token: given, error: failure as Error });
      }
    })();
  }, []);
  const byPassword = async (filled: Filled) => {
    const bytes = new TextEncoder().encode(`${filled.text('username')}:${filled.raw('secret')}`);
    await signIn(`Basic ${btoa(String.fromCharCode(...bytes))}`).catch((failure: Failure) => {
      const isWrong = failure.status === 401 && failure.message.includes('is wrong');
      throw isWrong
        ? new Failure(401, t('The username or the password is wrong.', 'Benutzername oder Passwort ist falsch.'))
        : failure;
    });
    onDone();
  };
  return (
    <main class="alone">
      <Heading title={t('Sign in', 'Anmelden')}>{switches}</Heading>
      {hasEnded && (
        <p role="status">
          {t('You are signed out, and nothing is being watched.', 'Sie sind abgemeldet, es wird nichts überwacht.')}
        </p>
      )}
      {offer.value && (
        <Card title={t('With your organisation', 'Über Ihre Organisation')}>
          {error && <Fault error={error} />}
          {token && error?.message.startsWith('name one of') ? (
            <Form
              submit={t('Go on', 'Weiter')}
              action={(filled) => signIn(`Bearer ${token}`, filled.text('account')).then(onDone)}
            >
              <Field name="account" label={t('Account', 'Konto')} required />
            </Form>
          ) : (
            <Form submit={t('Single sign-on', 'Single Sign-on')} action={leaveForProvider} />
          )}
        </Card>
      )}
      <Card title={t('With a password', 'Mit Passwort')}>
        <Form submit={t('Sign in', 'Anmelden')} action={byPassword}>
          <Field name="username" label={t('Username', 'Benutzername')} autocomplete="username" required />
          <Field
            name="secret"
            label={t('Password', 'Passwort')}
            type="password"
            autocomplete="current-password"
            required
          />
        </Form>
      </Card>
    </main>
  );
}
