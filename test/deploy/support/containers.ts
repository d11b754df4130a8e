import { join } from 'node:path';
import { atEnd } from '../../support/cleanup';
import { tempFolder, writeFiles } from '../../support/files';
import { launch } from '../../support/processes';

/**
 * Runs what would be containers as local processes. Three things in their commands, environment and files are
 * rewritten: a mounted path moves below the container's own folder, 0.0.0.0 becomes its own loopback address, and
 * each text in `rewrites` becomes its value.
 */
export class Containers {
  /** The names that processes can resolve. */
  hosts = {};
  rewrites = {};
  #addresses = new Map();

  constructor(image) {
    this.image = image;
  }

  addressOf(name) {
    const subnet = `127.${1 + ((process.pid >> 8) % 250)}.${process.pid % 256}`;
    if (!this.#addresses.has(name)) this.#addresses.set(name, `${subnet}.${this.#addresses.size + 1}`);
    return this.#addresses.get(name);
  }

  /** `paths` are the mount points, and `files` their content by absolute path. */
  run(name, { command, env = {}, paths = [], files = {}, root = tempFolder() }) {
    const address = this.addressOf(name);
    const rewrites = {
      ...this.rewrites,
      ...Object.fromEntries(paths.map((path) => [path, join(root, path)])),
      [this.image.home]: this.image.folder,
      '0.0.0.0': address,
    };
    const texts = Object.keys(rewrites).sort((a, b) => b.length - a.length);
    const pattern = new RegExp(`(?<![\\w.])(${texts.join('|').replaceAll('.', '\\.')})`, 'g');
    const rewrite = (text) => text.replace(pattern, (found) => rewrites[found]);
    const rewriteAll = (map) => Object.fromEntries(Object.entries(map).map(([key, text]) => [key, rewrite(text)]));

    writeFiles(root, rewriteAll(files));
    const [program, ...args] = command.map(rewrite);
    const home = tempFolder();
    const run = launch(program, args, {
      cwd: home,
      detached: true,
      env: {
        NODE_COMPILE_CACHE: join(process.env.TEST_FOLDER, 'node-24-cache'),
        ...rewriteAll(env),
        PATH: `${this.image.bin}:/usr/bin:/bin`,
        HOME: home,
        TMPDIR: home,
        XDG_STATE_HOME: home,
        NODE_ENV: 'production',
        NODE_OPTIONS: `--require "${join(__dirname, 'names.js')}"`,
        TEST_HOSTS: JSON.stringify(this.hosts),
      },
    });
    // As in a container, nothing that it has started outlives it.
    const kill = () => (run.code === undefined && process.kill(-run.pid, 'SIGKILL'), run.exit);
    atEnd(kill);
    return Object.assign(run, { address, root, home, kill });
  }
}
