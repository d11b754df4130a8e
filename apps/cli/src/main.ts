import { ClientError, RefusedError } from '@meldeweg/client';
import { codeOf, messageOf, SetupError } from '@meldeweg/service';
import { tuneEngine } from './engine';
import { program } from './program';
import { print, printable } from './terminal';

async function main(): Promise<number> {
  tuneEngine();
  // A reader that has gone fails the write that notices it; it must not end a running site.
  process.stdout.on('error', () => undefined);
  let json = false;
  try {
    await program()
      .hook('preAction', (_, command) => void (json = command.opts().json === true))
      .parseAsync();
    return Number(process.exitCode ?? 0);
  } catch (error) {
    await report(error, json);
    return 1;
  }
}

async function report(error: unknown, json: boolean): Promise<void> {
  const unsure = error instanceof ClientError && error.retryable ? error.messageId : undefined;
  if (json) {
    const body = error instanceof RefusedError ? { ...error.body, problem: error.problem } : undefined;
    await print(JSON.stringify({ error: { message: messageOf(error), ...body, messageId: unsure } })).catch(
      () => undefined,
    );
  }
  const isExpected = error instanceof SetupError || error instanceof ClientError || codeOf(error) !== undefined;
  const text = isExpected || !(error instanceof Error) ? messageOf(error) : (error.stack ?? error.message);
  console.error(`meldeweg: ${text.split('\n').map(printable).join('\n')}`);
  if (unsure) console.error(`It may have been accepted. To send it again without doubling, add --message-id ${unsure}`);
}

// A start that was interrupted may still be waiting for a backend, so the process is ended rather than left to end.
void main().then((code) => process.exit(code));
