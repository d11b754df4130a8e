import { t } from '../words';
import { Field, type Filled } from './forms';

export interface Rights {
  send?: string[];
  receive?: string[];
  maxPriority?: number;
}

/** An empty list is nobody, and a missing one is no limit. */
const written = (patterns?: string[]) => (patterns?.length === 0 ? '-' : patterns?.join(' '));
const read = ({ list }: Filled, name: string) =>
  list(name).length === 0 ? undefined : list(name).filter((pattern) => pattern !== '-');

export const patternsText = (patterns?: string[]) =>
  patterns ? patterns.join(' ') || t('nobody', 'niemand') : t('not set', 'nicht gesetzt');

export function RightsFields({ rights = {}, isTag }: { rights?: Rights; isTag?: boolean }) {
  const hint = t(
    'OIDs, or 1.2.* for a subtree. A - is nobody. Leave it empty to set nothing here.',
    'OIDs, oder 1.2.* für einen Teilbaum. Ein - ist niemand. Leer: hier nichts festlegen.',
  );
  return (
    <>
      <Field
        name="send"
        label={isTag ? t('May be used by', 'Verwenden dürfen') : t('May send to', 'Darf senden an')}
        value={written(rights.send)}
        hint={hint}
      />
      <Field
        name="receive"
        label={isTag ? t('May be received by', 'Empfangen dürfen') : t('May receive from', 'Darf empfangen von')}
        value={written(rights.receive)}
      />
      {!isTag && (
        <Field
          name="maxPriority"
          label={t('Highest priority', 'Höchste Priorität')}
          value={rights.maxPriority}
          type="number"
        />
      )}
    </>
  );
}

export function rightsIn(filled: Filled): Rights {
  const priority = filled.optional('maxPriority');
  return {
    send: read(filled, 'send'),
    receive: read(filled, 'receive'),
    maxPriority: priority === undefined ? undefined : Number(priority),
  };
}
