import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdir, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { type Baud, type Call, toAudio, toBits } from '@meldeweg/pocsag';
import type { Output } from './output';

/** On top of the time that the audio takes. */
const GRACE_MS = 30_000;

/** Each transmission as a file in a folder, or on the standard input of a program. */
export class AudioOutput implements Output {
  readonly name = 'audio';
  readonly pagesAtOnce = 50;
  readonly isConnected = true;

  constructor(
    private readonly baud: Baud,
    private readonly terms: { folder?: string; command?: string[]; format: 'wav' | 'raw'; cwd: string },
  ) {}

  async send(calls: Call[]): Promise<'taken'> {
    const { folder, command, format } = this.terms;
    const bits = toBits(calls);
    const audio = toAudio(bits, this.baud, format);
    if (folder !== undefined) await this.write(folder, audio);
    else await this.play(command ?? [], audio, Math.ceil((bits.length * 1000) / this.baud) + GRACE_MS);
    return 'taken';
  }

  /** It has its name only once it is whole. Names sort by time. */
  private async write(folder: string, audio: Buffer): Promise<void> {
    const name = `${new Date().toISOString().replaceAll(':', '')}-${randomBytes(4).toString('hex')}.${this.terms.format}`;
    await mkdir(folder, { recursive: true, mode: 0o700 });
    await writeFile(join(folder, `.${name}`), audio, { mode: 0o640, flush: true });
    await rename(join(folder, `.${name}`), join(folder, name));
  }

  /** Without a shell, and without this process's environment, which holds secrets. */
  private async play([program = '', ...args]: string[], audio: Buffer, timeout: number): Promise<void> {
    const { PATH, HOME, XDG_RUNTIME_DIR } = process.env;
    const options = {
      cwd: this.terms.cwd,
      env: { PATH, HOME, XDG_RUNTIME_DIR },
      timeout,
      killSignal: 'SIGKILL' as const,
    };
    const child = spawn(program, args, { ...options, stdio: ['pipe', 'ignore', 'ignore'] });
    child.stdin.on('error', () => undefined).end(audio);
    const [code, signal] = (await once(child, 'exit')) as [number | null, string | null];
    if (code !== 0) throw new Error(`${program} has ended with ${code ?? signal}`);
  }
}
