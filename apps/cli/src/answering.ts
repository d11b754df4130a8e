import type { Command } from 'commander';
import { print } from './terminal';

/** Gives a command `--json`, the flags for its connection, and its work. `show` puts the answer into lines for a person. */
export function answering<Answer, Flags>(
  command: Command,
  addConnection: (command: Command) => Command,
  work: (args: [string, string], flags: Flags) => Promise<Answer>,
  show: (answer: Answer) => string[],
): void {
  addConnection(command.option('--json', 'print the answer as JSON')).action(async () => {
    const flags = command.opts<Flags & { json?: boolean }>();
    const answer = await work(command.processedArgs as [string, string], flags);
    await print(...(flags.json ? [JSON.stringify(answer ?? {})] : show(answer)));
  });
}
