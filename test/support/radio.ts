// The receiving end of a page: multimon-ng hears it, and a stand-in takes the place of a DAPNET transmitter.
import { execFileSync, spawnSync } from 'node:child_process';
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { atEnd } from './cleanup';
import { describeIf } from './standard';

export const hasMultimon = !spawnSync('multimon-ng', ['-h']).error;
export const describeWithMultimon = (name, body) => describeIf(hasMultimon, 'multimon-ng')(name, body);

/** The pages in raw audio, without the fill of their last codeword. */
export function hear(audio, baud = 1200) {
  const args = ['-q', '-c', '-a', `POCSAG${baud}`, '-f', 'alpha', '-C', 'DE', '-t', 'raw', '-'];
  const lines = execFileSync('multimon-ng', args, { input: audio, encoding: 'utf8' });
  return [...lines.matchAll(/Address: +(\d+) +Function: (\d) *(?:Alpha: {3}(.*))?$/gm)].map(
    ([, ric, sub, text = '']) => ({
      ric: Number(ric),
      subAddress: 'ABCD'[sub],
      text: text.replace(/(<NUL>)+$/, ''),
    }),
  );
}

/** Speaks as UniPager does. Its `answer` may be set to return `-` (refused), `%` (again) or `hang up`. */
export function transmitter(port, name, key, { host = '127.0.0.1' } = {}) {
  const socket = connect(port, host).on('error', () => undefined);
  const self = { lines: [], pages: [], answer: () => '+', isClosed: false, close: () => socket.destroy() };
  atEnd(self.close);
  const say = (...lines) => socket.write(lines.map((line) => `${line}\r\n`).join(''));
  socket.on('close', () => (self.isClosed = true));
  say(`[UniPager-Audio v1.0.2 ${name} ${key}]`);
  createInterface(socket)
    .on('error', () => undefined)
    .on('line', (line) => {
      self.lines.push(line);
      if (line.startsWith('2:')) return say(`${line}:0000`, '+');
      if (/^[34]:/.test(line)) return say('+');
      const [, number, speed, ric, sub, text] = /^#([\dA-F]{2}) 6:(\d):([\dA-F]+):(\d):(.*)$/.exec(line) ?? [];
      if (!number) return say('-');
      const page = { ric: Number.parseInt(ric, 16), subAddress: 'ABCD'[sub], baud: [512, 1200, 2400][speed], text };
      const verdict = self.answer(page);
      if (verdict === 'hang up') return socket.destroy();
      if (verdict !== '+') return say(`#${number} ${verdict}`);
      self.pages.push(page);
      say(`#${((Number.parseInt(number, 16) + 1) % 256).toString(16).padStart(2, '0')} +`);
    });
  return self;
}
