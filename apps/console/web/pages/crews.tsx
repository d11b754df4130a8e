import type { AnswerOf } from '@meldeweg/admin-api';
import type { ComponentChildren } from 'preact';
import { call, type Caller, Failure } from '../api';
import { Change, Field, type Filled, Removal } from '../parts/forms';
import { Card, Heading, State, Table } from '../parts/layout';
import { Loaded, useLoading } from '../parts/loading';
import { count, t } from '../words';

interface Unit {
  name: string;
  from?: string[];
}

interface UnitsProps<Own> {
  units: Own[];
  /** The field for its pagers or members, which is named `list`. */
  field: { label: string; hint: string };
  listOf(this: void, unit: Own): string[];
  /** What keeps one of those from getting an alarm's text. */
  lack: { words: string; has(this: void, one: string, unit: Own): boolean };
  put(this: void, unit: Unit, list: string[], before?: Own): Promise<unknown>;
  remove(this: void, name: string): Promise<unknown>;
}

function Units<Own extends Unit>({ units, field, listOf, lack, put, remove }: UnitsProps<Own>) {
  const fields = (unit?: Own) => (
    <>
      <Field name="list" {...field} value={unit && listOf(unit).join('\n')} rows={5} required />
      <Field
        name="from"
        label={t('May be alerted by', 'Alarmieren dürfen')}
        value={unit?.from?.join(' ')}
        hint={t('OIDs or wildcards. Empty is everybody.', 'OIDs oder Muster. Leer sind alle.')}
      />
    </>
  );
  const save = (name: string, { list }: Filled, before?: Own) =>
    put({ name, from: list('from').length > 0 ? list('from') : undefined }, list('list'), before);
  const add = (filled: Filled) => {
    if (units.some(({ name }) => name === filled.text('name')))
      throw new Failure(
        409,
        t('This unit exists. Change it in the list.', 'Diese Einheit gibt es schon. Ändern Sie sie in der Liste.'),
      );
    return save(filled.text('name'), filled);
  };
  const standing = (unit: Own): ComponentChildren => {
    const lacking = listOf(unit).filter((one) => lack.has(one, unit));
    const named = `${lacking.slice(0, 10).join(', ')}${lacking.length > 10 ? ' …' : ''}`;
    return lacking.length > 0 ? (
      <State tone="warn">{`${lack.words}: ${named}`}</State>
    ) : (
      <State tone="good">{t('ready', 'bereit')}</State>
    );
  };
  return (
    <>
      <Table
        rows={units}
        empty={t(
          'There is no unit yet, so nobody can be alerted. Add one.',
          'Es gibt noch keine Einheit, niemand kann alarmiert werden. Legen Sie eine an.',
        )}
        columns={[
          [t('Unit', 'Einheit'), ({ name }) => name],
          [field.label, (unit) => count(listOf(unit).length)],
          [t('State', 'Zustand'), standing],
          [
            '',
            (unit) => [
              <Change
                label={t('Change', 'Ändern')}
                title={unit.name}
                action={(filled) => save(unit.name, filled, unit)}
              >
                {fields(unit)}
              </Change>,
              <Removal name={unit.name} action={() => remove(unit.name)}>
                {t(
                  'Alarms for this unit no longer reach anybody on this way.',
                  'Alarme für diese Einheit erreichen auf diesem Weg niemanden mehr.',
                )}
              </Removal>,
            ],
          ],
        ]}
      />
      <p class="row">
        <Change label={t('Add a unit', 'Einheit anlegen')} action={add}>
          <Field name="name" label="Name" required />
          {fields()}
        </Change>
      </p>
    </>
  );
}

function Pagers() {
  const state = useLoading(() => Promise.all([call('listPagerUnits'), call('listPagerKeys')]));
  return (
    <Card title={t('Pagers', 'Funkmelder')}>
      <Loaded state={state}>
        {([{ units }, { keys }]) => {
          const slots = new Set(keys.map(({ slot }) => slot));
          return (
            <Units
              units={units}
              field={{
                label: 'RICs',
                hint: t(
                  'Each with its sub-address, such as 771020A. Keys are kept with "meldeweg pager keys".',
                  'Jede mit Unteradresse, etwa 771020A. Schlüssel verwaltet „meldeweg pager keys“.',
                ),
              }}
              listOf={({ pagers }) => pagers}
              lack={{
                words: t('without a key', 'ohne Schlüssel'),
                has: (pager, { fastText }) => !slots.has(fastText ? `#${fastText.index}` : pager),
              }}
              put={({ name, from }, list, before) => {
                const pagers = list.map((pager) => pager.toUpperCase().replace(/^0+(?=\d)/, ''));
                return call('putPagerUnit', { name }, { from, pagers, fastText: before?.fastText }).then(state.reload);
              }}
              remove={(name) => call('deletePagerUnit', { name }).then(state.reload)}
            />
          );
        }}
      </Loaded>
    </Card>
  );
}

function Devices({ devices, reload }: AnswerOf<'listDevices'> & { reload(this: void): void }) {
  const availabilities = {
    available: t('available', 'verfügbar'),
    limited: t('limited', 'bedingt'),
    unavailable: t('not available', 'nicht verfügbar'),
  };
  const isAccepted = ({ key, acceptedKey }: (typeof devices)[number]) => Number(key === acceptedKey);
  return (
    <Table
      rows={devices.toSorted((a, b) => isAccepted(a) - isAccepted(b) || a.email.localeCompare(b.email))}
      empty={t(
        "None is confirmed yet. Members open the relay's page and register with their address.",
        'Noch keines ist bestätigt. Mitglieder öffnen die Seite des Relais und melden sich mit ihrer Adresse an.',
      )}
      columns={[
        [t('Member', 'Mitglied'), ({ email }) => email],
        [t('Device', 'Gerät'), ({ name, type }) => `${name ?? ''} (${type})`],
        [t('Availability', 'Verfügbarkeit'), ({ availability }) => availabilities[availability]],
        [
          t('Key', 'Schlüssel'),
          (device) =>
            isAccepted(device) ? (
              <State tone="good">{t('accepted', 'angenommen')}</State>
            ) : (
              <State tone="warn">{device.acceptedKey ? t('changed', 'geändert') : t('new', 'neu')}</State>
            ),
        ],
        [
          '',
          (one) => [
            !isAccepted(one) && (
              <Change
                label={t('Accept', 'Annehmen')}
                title={one.email}
                action={({ text }) => call('acceptDevice', { device: one.id }, { key: text('code') }).then(reload)}
              >
                <Field
                  name="code"
                  label={t(
                    'The code, as its owner reads it from the device',
                    'Der Code, wie ihn sein Besitzer vom Gerät abliest',
                  )}
                  required
                />
              </Change>
            ),
            <Removal name={one.name ?? one.email} action={() => call('revokeDevice', { device: one.id }).then(reload)}>
              {t(
                'This device gets no more alarms, and must register anew.',
                'Dieses Gerät erhält keine Alarme mehr und muss sich neu anmelden.',
              )}
            </Removal>,
          ],
        ],
      ]}
    />
  );
}

function Phones() {
  const state = useLoading(() => Promise.all([call('listPhoneUnits'), call('listDevices')]), '', 10_000);
  return (
    <Card title={t('Phones', 'Telefone')}>
      <Loaded state={state}>
        {([{ units }, known]) => {
          const equipped = new Set(known.devices.map(({ email }) => email));
          return (
            <>
              <Units
                units={units}
                field={{
                  label: t('Members', 'Mitglieder'),
                  hint: t('E-mail addresses, one to a line.', 'E-Mail-Adressen, eine je Zeile.'),
                }}
                listOf={({ members }) => members}
                lack={{ words: t('without a device', 'ohne Gerät'), has: (email) => !equipped.has(email) }}
                put={({ name, from }, members) => call('putPhoneUnit', { name }, { from, members }).then(state.reload)}
                remove={(name) => call('deletePhoneUnit', { name }).then(state.reload)}
              />
              <h3>{t('Devices', 'Geräte')}</h3>
              <Devices {...known} reload={state.reload} />
            </>
          );
        }}
      </Loaded>
    </Card>
  );
}

export const Crews = ({ caller: { alerting } }: { caller: Caller }) => (
  <>
    <Heading title={t('Alerting', 'Alarmierung')} />
    {alerting.includes('pager') && <Pagers />}
    {alerting.includes('sealer') && <Phones />}
    {alerting.length === 0 && (
      <section class="quiet">
        {t(
          'No pager service or sealer is yours to keep here. The operator switches them on under "endpoints" in the site file.',
          'Hier gibt es keinen Funkmelder- oder Push-Dienst, den Sie verwalten. Der Betreiber schaltet sie in der Standortdatei unter „endpoints“ ein.',
        )}
      </section>
    )}
  </>
);
