import { type ComponentChildren, createContext } from 'preact';
import { useContext, useEffect, useId, useRef, useState } from 'preact/hooks';
import { t } from '../words';
import { Fault } from './loading';

/** Whether the account may change anything. If not, it is offered nothing that would. */
export const MayChange = createContext(false);

/** A save replaces the whole entry, so one that another has changed since it was shown must be looked at again. */
export function requireUnchanged(shown: unknown, now: unknown, reload: () => void): void {
  if (JSON.stringify(shown) === JSON.stringify(now)) return;
  reload();
  throw new Error(
    t(
      'Somebody has changed this meanwhile. Cancel, and open it again.',
      'Jemand hat dies inzwischen geändert. Brechen Sie ab und öffnen Sie es erneut.',
    ),
  );
}

/** What has been filled in. */
export class Filled {
  constructor(private readonly data: FormData) {}

  raw = (name: string) => this.all(name)[0] ?? '';
  text = (name: string) => this.raw(name).trim();
  optional = (name: string) => this.text(name) || undefined;
  all = (name: string) => this.data.getAll(name).map(String);
  has = (name: string) => this.data.has(name);
  /** As a column of a spreadsheet pastes, or with commas or spaces. */
  list = (name: string) => [
    ...new Set(
      this.raw(name)
        .split(/[\s,;]+/)
        .filter(Boolean),
    ),
  ];
}

interface FieldProps {
  name: string;
  label: string;
  hint?: string;
  value?: string | number;
  required?: boolean;
  type?: 'text' | 'password' | 'email' | 'number' | 'url';
  pattern?: string;
  autocomplete?: 'username' | 'current-password' | 'new-password' | 'off';
  rows?: number;
}

export const OID_PATTERN = '\\s*[0-9]+(\\.[0-9]+)*\\s*';

export function Field({ label, hint, value, rows, type, pattern, autocomplete = 'off', ...given }: FieldProps) {
  const id = useId();
  const shared = {
    ...given,
    id,
    defaultValue: value === undefined ? '' : String(value),
    'aria-describedby': hint && `${id}-hint`,
    spellcheck: false,
  };
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {rows ? (
        <textarea {...shared} rows={rows} />
      ) : (
        <input {...shared} {...({ type, pattern, autocomplete } as object)} />
      )}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

export const Tick = ({
  label,
  isRadio,
  isOn,
  ...given
}: {
  name: string;
  label: string;
  value?: string;
  isOn?: boolean;
  isRadio?: boolean;
}) => (
  <label class="tick">
    {isRadio ? (
      <input type="radio" defaultChecked={isOn} {...given} />
    ) : (
      <input type="checkbox" defaultChecked={isOn} {...given} />
    )}{' '}
    {label}
  </label>
);

interface FormProps {
  submit: string;
  action(this: void, filled: Filled): unknown;
  isDangerous?: boolean;
  /** Further buttons. */
  beside?: ComponentChildren;
  children?: ComponentChildren;
}

/** A failure leaves what has been typed. */
export function Form({ submit, action, isDangerous, beside, children }: FormProps) {
  const [{ isBusy, error }, setState] = useState<{ isBusy?: boolean; error?: Error }>({});
  const onSubmit = async (event: SubmitEvent) => {
    event.preventDefault();
    if (isBusy) return;
    const filled = new Filled(new FormData(event.currentTarget as HTMLFormElement));
    setState({ isBusy: true });
    try {
      await action(filled);
      setState({});
    } catch (failure) {
      setState({ error: failure as Error });
    }
  };
  return (
    <form onSubmit={onSubmit}>
      {children}
      {error && <Fault error={error} />}
      <div class="row">
        <button class={isDangerous ? 'danger' : 'primary'} aria-disabled={isBusy}>
          {isBusy ? t('One moment …', 'Einen Moment …') : submit}
        </button>
        {beside}
      </div>
    </form>
  );
}

function Dialog({
  title,
  onClose,
  children,
}: {
  title: string;
  onClose(this: void): void;
  children: (close: () => void) => ComponentChildren;
}) {
  const dialog = useRef<HTMLDialogElement>(null);
  useEffect(() => dialog.current?.showModal(), []);
  return (
    <dialog ref={dialog} aria-label={title} onClose={onClose}>
      <h2>{title}</h2>
      {children(() => dialog.current?.close())}
    </dialog>
  );
}

/**
 * A button for a change. It opens a dialogue with the fields or, for what destroys something, with the consequence. It acts on
 * what was shown when it was opened, even if its row has moved since.
 */
export function Change(props: Omit<FormProps, 'submit'> & { label: string; title?: string; submit?: string }) {
  const [opened, setOpened] = useState<typeof props>();
  if (!useContext(MayChange)) return null;
  return (
    <>
      <button type="button" class={props.isDangerous ? 'danger' : ''} onClick={() => setOpened(props)}>
        {props.label}
      </button>
      {opened && (
        <Dialog title={opened.title ?? opened.label} onClose={() => setOpened(undefined)}>
          {(close) => (
            <Form
              {...opened}
              submit={opened.submit ?? (opened.isDangerous ? opened.label : t('Save', 'Speichern'))}
              action={(filled) => Promise.resolve(opened.action(filled)).then(close)}
              beside={
                <button type="button" autofocus={opened.isDangerous} onClick={close}>
                  {t('Cancel', 'Abbrechen')}
                </button>
              }
            />
          )}
        </Dialog>
      )}
    </>
  );
}

export const Removal = ({
  name,
  action,
  children,
}: {
  name: string;
  action(this: void): unknown;
  children: string;
}) => (
  <Change
    isDangerous
    label={t('Remove', 'Entfernen')}
    title={t(`Remove ${name}?`, `${name} entfernen?`)}
    action={action}
  >
    <p>{children}</p>
  </Change>
);
