import type { ComponentChildren } from 'preact';
import { Change, Field, type Filled, Removal, requireUnchanged } from '../parts/forms';
import { State, Table } from '../parts/layout';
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
  read(this: void): Promise<{ units: Own[] }>;
  reload(this: void): void;
  put(this: void, unit: Unit, list: string[], before?: Own): Promise<unknown>;
  remove(this: void, name: string): Promise<unknown>;
}

/** The units of either way of alerting. */
export function Units<Own extends Unit>({ units, field, listOf, lack, read, reload, put, remove }: UnitsProps<Own>) {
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
  const save = async (name: string, { list }: Filled, before?: Own) => {
    const now = (await read()).units.find((unit) => unit.name === name);
    if (now && !before)
      throw new Error(
        t('This unit exists. Change it in the list.', 'Diese Einheit gibt es schon. Ändern Sie sie in der Liste.'),
      );
    requireUnchanged(before, now, reload);
    await put({ name, from: list('from').length > 0 ? list('from') : undefined }, list('list'), before).then(reload);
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
              <Removal name={unit.name} action={() => remove(unit.name).then(reload)}>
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
        <Change label={t('Add a unit', 'Einheit anlegen')} action={(filled) => save(filled.text('name'), filled)}>
          <Field name="name" label="Name" required />
          {fields()}
        </Change>
      </p>
    </>
  );
}
