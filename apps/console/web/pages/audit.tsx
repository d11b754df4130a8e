import { useState } from 'preact/hooks';
import { call } from '../api';
import { Heading, Table } from '../parts/layout';
import { Loaded, useLoading } from '../parts/loading';
import { moment, t } from '../words';

const PAGE = 100;

export function Audit() {
  /** Where each of the older pages begins. */
  const [starts, setStarts] = useState<number[]>([]);
  const state = useLoading(() => call('listAudit', { limit: PAGE, before: starts.at(-1) }), starts.join());
  const last = state.value?.[PAGE - 1];
  return (
    <>
      <Heading title={t('Audit log', 'Protokoll')}>
        {starts.length > 0 && <button onClick={() => setStarts(starts.slice(0, -1))}>{t('Newer', 'Neuere')}</button>}
        {last && <button onClick={() => setStarts([...starts, last.id])}>{t('Older', 'Ältere')}</button>}
      </Heading>
      <section>
        <Loaded state={state}>
          {(entries) => (
            <Table
              rows={entries}
              empty={t('No change has been logged.', 'Keine Änderung ist verzeichnet.')}
              columns={[
                [t('When', 'Wann'), ({ at }) => moment(at)],
                [t('Who', 'Wer'), ({ actor, address }) => `${actor}${address ? ` (${address})` : ''}`],
                [
                  t('What', 'Was'),
                  ({ action, target, detail }) => (
                    <details>
                      <summary>{`${action} ${target}`}</summary>
                      <pre>{JSON.stringify(detail, null, 2)}</pre>
                    </details>
                  ),
                ],
              ]}
            />
          )}
        </Loaded>
      </section>
    </>
  );
}
