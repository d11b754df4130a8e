import type { AnswerOf } from '@meldeweg/admin-api';
import { call, Failure } from '../api';
import { Change, Field, type Filled, OID_PATTERN, Removal, requireUnchanged, Tick } from '../parts/forms';
import { Card, Facts, go, Heading, OidLink, Table } from '../parts/layout';
import { Loaded, useLoading } from '../parts/loading';
import { moment, t } from '../words';

type Entry = AnswerOf<'getGroup'>;

function GroupFields({ group }: { group?: Entry }) {
  const those = (fits: (member: Entry['members'][number]) => boolean) =>
    group?.members
      .filter((one) => one.state === 'member' && fits(one))
      .map(({ oid }) => oid)
      .join('\n');
  return (
    <>
      <Field name="name" label="Name" value={group?.name} required />
      <Field
        name="readers"
        label={t('Who gets its messages', 'Wer ihre Nachrichten erhält')}
        value={those(({ read }) => read)}
        rows={4}
        hint={t('OIDs, one to a line.', 'OIDs, eine je Zeile.')}
      />
      <Field
        name="writers"
        label={t('Who may write to it', 'Wer an sie schreiben darf')}
        value={those(({ write }) => write)}
        rows={4}
      />
      <Tick
        name="open"
        label={t(
          'Open: whoever knows its OID may write and join',
          'Offen: Wer ihre OID kennt, darf schreiben und beitreten',
        )}
        isOn={group?.open}
      />
      {group?.members.some(({ state }) => state === 'invited') && (
        <p class="warn">
          {t('Saving withdraws the open invitations.', 'Speichern zieht die offenen Einladungen zurück.')}
        </p>
      )}
    </>
  );
}

function put(oid: string, filled: Filled, before?: Entry) {
  const [readers, writers] = [new Set(filled.list('readers')), new Set(filled.list('writers'))];
  const members = [...new Set([...readers, ...writers])].map((member) => ({
    oid: member,
    read: readers.has(member),
    write: writers.has(member),
  }));
  const lifetime = before?.expiresAt
    ? Math.max(Math.ceil((Date.parse(before.expiresAt) - Date.now()) / 1000), 1)
    : undefined;
  return call(
    'putGroup',
    { oid },
    {
      name: filled.text('name'),
      open: filled.has('open'),
      members,
      purpose: before?.purpose,
      owner: before?.owner,
      lifetime,
    },
  );
}

export function Groups() {
  const state = useLoading(() => call('listGroups'));
  const add = async (filled: Filled) => {
    const oid = filled.text('oid');
    if ((await call('listGroups')).some((group) => group.oid === oid))
      throw new Failure(409, t(`${oid} is taken.`, `${oid} ist vergeben.`));
    await put(oid, filled);
    go('groups', oid);
  };
  return (
    <>
      <Heading title={t('Groups', 'Gruppen')}>
        <Change label={t('Add a group', 'Gruppe anlegen')} action={add}>
          <Field name="oid" label="OID" pattern={OID_PATTERN} required />
          <GroupFields />
        </Change>
      </Heading>
      <section>
        <Loaded state={state}>
          {(groups) => (
            <Table
              rows={groups}
              empty={t(
                'There are none yet. Add one to reach many by one OID.',
                'Es gibt noch keine. Legen Sie eine an, um viele unter einer OID zu erreichen.',
              )}
              columns={[
                ['OID', ({ oid }) => <OidLink oid={oid} page="groups" />],
                ['Name', ({ name }) => name],
                [t('Owner', 'Besitzer'), ({ owner }) => owner],
                [t('Ends', 'Endet'), ({ expiresAt }) => (expiresAt ? moment(expiresAt) : t('never', 'nie'))],
              ]}
            />
          )}
        </Loaded>
      </section>
    </>
  );
}

export function Group({ oid }: { oid: string }) {
  const state = useLoading(() => call('getGroup', { oid }), oid);
  const change = async (filled: Filled, shown: Entry) => {
    requireUnchanged(shown, await call('getGroup', { oid }), state.reload);
    await put(oid, filled, shown).then(state.reload);
  };
  const yes = (is: boolean) => (is ? t('yes', 'ja') : t('no', 'nein'));
  return (
    <>
      <Heading title={`${t('Group', 'Gruppe')} ${oid}`} />
      <Loaded state={state}>
        {(group) => (
          <Card title={group.name}>
            <Facts
              facts={[
                [t('Open', 'Offen'), yes(group.open)],
                [t('Purpose', 'Zweck'), group.purpose],
                [t('Owner', 'Besitzer'), group.owner],
              ]}
            />
            <div class="row">
              <Change label={t('Change', 'Ändern')} action={(filled) => change(filled, group)}>
                <GroupFields group={group} />
              </Change>
              <Removal name={group.name} action={() => call('deleteGroup', { oid }).then(() => go('groups'))}>
                {t(
                  'Messages to its OID are refused from then on.',
                  'Nachrichten an ihre OID werden ab dann abgewiesen.',
                )}
              </Removal>
            </div>
            <Table
              rows={group.members}
              empty={t(
                'It has no members. Change it to add some.',
                'Sie hat keine Mitglieder. Ändern Sie sie, um welche aufzunehmen.',
              )}
              columns={[
                [
                  t('Member', 'Mitglied'),
                  (member) => `${member.oid}${member.state === 'invited' ? t(' (invited)', ' (eingeladen)') : ''}`,
                ],
                [t('Reads', 'Liest'), ({ read }) => yes(read)],
                [t('Writes', 'Schreibt'), ({ write }) => yes(write)],
              ]}
            />
          </Card>
        )}
      </Loaded>
    </>
  );
}
