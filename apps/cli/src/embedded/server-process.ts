import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Log, messageOf, SetupError } from '@meldeweg/service';
import { endRecorded, recordOf } from './process-record';

export interface EmbeddedServer {
  url: string;
  stop(): Promise<void>;
}

export interface Launch {
  command: string;
  args: string[];
  env?: Record<string, string>;
  user?: { uid: number; gid: number };
  /** An open folder that the child gets as descriptor 3. */
  folder?: number;
}

export interface ServerSpec {
  /** Names its log and pid files in the data folder. */
  name: string;
  /** What it logs once it serves. */
  readyText: string;
  /** Called before each start, when no earlier process is left. */
  prepare(port: number): Launch;
}

/** None of this process's secrets, and nothing that would steer the child. */
export const CHILD_ENV = { PATH: process.env.PATH, LC_ALL: 'C' };
const START_ATTEMPTS = 20;
const PASSING_FAILURE = /address already in use|still in use/i;

/** A server as a child process on a free loopback port. It is started again if it dies, and ends with this process. */
export class ServerProcess {
  port = 0;
  private readonly pidFile: string;
  private readonly logFile: string;
  private stopping = false;
  private watching: Promise<void> | undefined;

  constructor(
    private readonly spec: ServerSpec,
    dataDir: string,
    private readonly log: Log,
  ) {
    this.pidFile = join(dataDir, `${spec.name}.pid`);
    this.logFile = join(dataDir, `${spec.name}.log`);
  }

  async start(): Promise<void> {
    // A killed predecessor may have left its server running.
    await endRecorded(this.pidFile);
    for (let attempt = 1; ; attempt++) {
      this.port = await freePort();
      try {
        this.watching = this.watch((await this.launch()).exit);
        return;
      } catch (error) {
        if (attempt === START_ATTEMPTS || !PASSING_FAILURE.test(messageOf(error))) throw error;
        await sleep(250);
      }
    }
  }

  async stop(): Promise<void> {
    this.stopping = true;
    await endRecorded(this.pidFile);
    await this.watching;
    rmSync(this.pidFile, { force: true });
  }

  private async watch(firstExit: Promise<unknown>): Promise<void> {
    await firstExit;
    while (!this.stopping) {
      this.log.trouble(`the embedded ${this.spec.name} has ended; starting it again`, undefined, {
        log: this.lastLines(),
      });
      try {
        await (
          await this.launch()
        ).exit;
      } catch (error) {
        this.log.trouble(`the embedded ${this.spec.name} does not start`, error);
        await sleep(250);
      }
    }
  }

  private async launch(): Promise<{ exit: Promise<unknown> }> {
    const { command, args, env, user, folder } = this.spec.prepare(this.port);
    const output = openSync(this.logFile, 'w', 0o600);
    // Detached, so that Ctrl-C reaches this process alone and the services stop before their servers do.
    const child = spawn(command, args, {
      ...user,
      cwd: '/',
      env: { ...CHILD_ENV, ...env },
      detached: true,
      stdio: ['ignore', output, output, folder ?? 'ignore'],
    });
    closeSync(output);
    if (child.pid === undefined) {
      throw new SetupError(`cannot run ${command}: ${messageOf((await once(child, 'error'))[0])}`);
    }
    const exit = once(child, 'exit');
    tieToThisProcess(child);
    try {
      writeFileSync(this.pidFile, recordOf(child.pid) ?? '', { mode: 0o600 });
    } catch (error) {
      // As on a full disk. Without its record nothing could stop it, and the next attempt would start a second beside it.
      child.kill('SIGKILL');
      await exit;
      throw error;
    }

    while (!readFileSync(this.logFile, 'utf8').includes(this.spec.readyText)) {
      if (child.exitCode !== null || child.signalCode !== null) {
        throw new SetupError(`the embedded ${this.spec.name} did not start:\n${this.lastLines()}`);
      }
      await sleep(20);
    }
    return { exit };
  }

  private lastLines(): string {
    return readFileSync(this.logFile, 'utf8').trim().split('\n').slice(-4).join('\n');
  }
}

/** A shell waits on a pipe from this process. If the pipe closes without a word, as after `kill -9`, it ends the child. */
function tieToThisProcess(child: ChildProcess): void {
  const guard = spawn('/bin/sh', ['-c', 'read -r _ || kill -INT "$0"', String(child.pid)], {
    cwd: '/',
    env: CHILD_ENV,
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  // Without the guard, the next start still ends a leftover.
  guard.on('error', () => undefined);
  guard.stdin.on('error', () => undefined);
  child.once('exit', () => guard.stdin.end('\n'));
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await new Promise((resolve) => server.close(resolve));
  return port;
}
