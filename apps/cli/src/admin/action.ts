import type { Command } from 'commander';
import { stringify } from 'yaml';
import { answering } from '../answering';
import { connectionOptions } from '../options';
import type { ConnectionOptions } from '../profile';
import { table } from '../terminal';
import { type AdminCall, withAdmin } from './connection';

/** A command whose work is done at the administration API. */
export function adminAction<Answer, Flags>(
  command: Command,
  work: (call: AdminCall, args: [string, string], flags: Flags) => Promise<Answer>,
  show: (answer: Answer) => string[] = asYaml,
): void {
  answering<Answer, Flags & ConnectionOptions>(
    command,
    connectionOptions,
    (args, flags) => withAdmin(flags, (call) => work(call, args, flags)),
    show,
  );
}

function asYaml(answer: unknown): string[] {
  return [answer === undefined ? 'Done.' : stringify(answer, { lineWidth: 0 }).trimEnd()];
}

/** Shows a list as a table of these members. */
export function columns<Row>(...names: (keyof Row & string)[]): (rows: Row[]) => string[] {
  const heading = (name: string) => name.replace(/[A-Z]/g, ' $&').toUpperCase();
  const cell = (value: unknown) =>
    value === undefined || value === null ? '' : Array.isArray(value) ? value.join(' ') : `${value as string}`;
  return (rows) =>
    rows.length === 0
      ? ['None.']
      : table([names.map(heading), ...rows.map((row) => names.map((name) => cell(row[name])))]);
}
