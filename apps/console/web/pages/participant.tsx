import type { AnswerOf, BodyOf } from '@meldeweg/admin-api';
import { useState } from 'preact/hooks';
import { call, type Caller } from '../api';
import { Change, Field, type Filled, Removal, Tick } from '../parts/forms';
import { Card, Facts, go, Heading, pathTo, Table } from '../parts/layout';
import { Loaded, useLoading } from '../parts/loading';
import { AppFields, appsIn, NameFields, namesIn } from '../parts/participant-fields';
import { patternsText, RightsFields, rightsIn } from '../parts/rights-fields';
import { type Access, Download } from '../vendor-profile';
import { moment, t } from '../words';
import { Presence } from './participants';

type Entry = AnswerOf<'getParticipant'>;

export const FromFile = () => (
  <span class="quiet">{t('Change it in the site file.', 'In der Standortdatei zu ändern.')}</span>
);

async function load(oid: string) {
  const [entry, presence, accounts, apps] = await Promise.all([
    call('getParticipant', { oid }),
    call('getPresence', { oid }),
    call('listAccounts'),
    call('listApps'),
  ]);
  return {
    entry,
    presence,
    apps,
    accounts: accounts.filter(({ role, oids }) => role === 'client' && oids?.includes(oid)),
  };
}

function Changes({ entry, apps, reload }: { entry: Entry; apps: AnswerOf<'listApps'>; reload(this: void): void }) {
  const oid = entry.id;
  // On top of the entry as it is now, which another may have changed since the page was loaded.
  const put = (change: (filled: Filled, now: Entry) => Partial<BodyOf<'putParticipant'>>) => async (filled: Filled) => {
    const now = await call('getParticipant', { oid });
    await call('putParticipant', { oid }, {
      ...now,
      killedAt: undefined,
      contested: undefined,
      ...change(filled, now),
    } as BodyOf<'putParticipant'>);
    reload();
  };
  if (entry.origin === 'file') return <FromFile />;
  return (
    <>
      <Change label={t('Change names', 'Namen ändern')} action={put(namesIn)}>
        <NameFields entry={entry} />
      </Change>
      <Change
        label={t('Change apps', 'Apps ändern')}
        action={put((filled, now) => ({ supportedApps: appsIn(filled, now.supportedApps) }))}
      >
        <AppFields apps={apps} chosen={entry.supportedApps} />
      </Change>
      <Change
        label={t('Change rights', 'Rechte ändern')}
        action={put((filled) => ({ rights: rightsIn(filled), roles: filled.list('roles') }))}
      >
        <RightsFields rights={entry.rights} />
        <Field name="roles" label={t('Roles', 'Rollen')} value={entry.roles?.join(' ')} />
      </Change>
      <Removal name={oid} action={() => call('deleteParticipant', { oid }).then(() => go('participants'))}>
        {t(
          'Nobody can send to it any more. Remove its accounts first.',
          'Niemand kann mehr an ihn senden. Entfernen Sie zuerst seine Konten.',
        )}
      </Removal>
    </>
  );
}

function Kill({ entry: { id: oid, killedAt }, reload }: { entry: Entry; reload(this: void): void }) {
  return killedAt ? (
    <Change
      label={t('Revive', 'Entsperren')}
      submit={t('Revive', 'Entsperren')}
      action={() => call('revive', { oid }).then(reload)}
    >
      <p>
        {t(
          'An account of the site file then works again, so change its secret first.',
          'Ein Konto aus der Standortdatei gilt dann wieder; ändern Sie zuerst sein Geheimnis.',
        )}
      </p>
    </Change>
  ) : (
    <Change
      isDangerous
      label={t('Kill', 'Sperren')}
      title={t(`Kill ${oid}?`, `${oid} sperren?`)}
      action={() => call('kill', { oid }).then(reload)}
    >
      <p>
        {t(
          'Its logins end at once, and all messages that wait for it are refused. They cannot be brought back.',
          'Seine Anmeldungen enden sofort, und alle für ihn wartenden Nachrichten werden abgelehnt. Sie lassen sich nicht zurückholen.',
        )}
      </p>
    </Change>
  );
}

function Accounts({
  oid,
  accounts,
  caller,
  reload,
}: {
  oid: string;
  accounts: AnswerOf<'listAccounts'>;
  caller: Caller;
  reload(this: void): void;
}) {
  const [access, setAccess] = useState<Access>();
  const renew = async (username: string, filled: Filled) => {
    const { secret } = await call('rotateSecret', { username }, { overlapSeconds: filled.has('now') ? 0 : 86_400 });
    setAccess({ oid, username, secret });
  };
  const actions = ({ username }: { username: string }) => (
    <>
      <Change isDangerous label={t('New secret', 'Neues Geheimnis')} action={(filled) => renew(username, filled)}>
        <p>
          {t(
            `The present secret of ${username} ends in a day.`,
            `Das bisherige Geheimnis von ${username} endet in einem Tag.`,
          )}
        </p>
        <Tick name="now" label={t('It has leaked: end it at once', 'Es ist bekannt geworden: sofort beenden')} />
      </Change>
      <Removal name={username} action={() => call('deleteAccount', { username }).then(reload)}>
        {t('Its logins end at once.', 'Seine Anmeldungen enden sofort.')}
      </Removal>
    </>
  );
  return (
    <Card title={t('Accounts', 'Konten')}>
      <Table
        rows={accounts}
        empty={t(
          'No account acts for it. Make one with "meldeweg admin accounts put".',
          'Kein Konto handelt für ihn. Legen Sie mit „meldeweg admin accounts put“ eines an.',
        )}
        columns={[
          [t('Username', 'Benutzername'), ({ username }) => username],
          ['', (account) => (account.origin === 'file' ? <FromFile /> : actions(account))],
        ]}
      />
      {access && <Download access={access} caller={caller} />}
    </Card>
  );
}

export function Participant({ oid, caller }: { oid: string; caller: Caller }) {
  const state = useLoading(() => load(oid), oid);
  const { reload } = state;
  return (
    <>
      <Heading title={`${t('Participant', 'Teilnehmer')} ${oid}`} />
      <Loaded state={state}>
        {({ entry, presence, accounts, apps }) => (
          <div class="columns">
            <Card title={entry.systemName || oid}>
              <Facts
                facts={[
                  [t('State', 'Zustand'), <Presence killedAt={entry.killedAt} isOnline={presence.online > 0} />],
                  [
                    t('Last poll', 'Letzter Abruf'),
                    presence.offline[0]?.polledAt && moment(presence.offline[0].polledAt),
                  ],
                  [
                    t('Mailbox', 'Postfach'),
                    <a href={pathTo('queues', oid)}>{t('What waits for it', 'Was für ihn wartet')}</a>,
                  ],
                  [t('Operator', 'Betreiber'), `${entry.operatorName} (${entry.operatorShortName})`],
                  ['Support', Object.values(entry.techSupport).join(' · ')],
                  ['Apps', entry.supportedApps.map(({ appId, appVersion }) => `${appId} ${appVersion}`).join(', ')],
                  [t('Signs', 'Signiert'), entry.key ? t('yes', 'ja') : t('no', 'nein')],
                  [t('May send to', 'Darf senden an'), patternsText(entry.rights?.send)],
                  [t('May receive from', 'Darf empfangen von'), patternsText(entry.rights?.receive)],
                  [t('Roles', 'Rollen'), entry.roles?.join(', ')],
                ]}
              />
              <div class="row">
                <Changes entry={entry} apps={apps} reload={reload} />
                <Kill entry={entry} reload={reload} />
              </div>
            </Card>
            <Accounts oid={oid} accounts={accounts} caller={caller} reload={reload} />
          </div>
        )}
      </Loaded>
    </>
  );
}
