import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, rmdirSync, statfsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { atEnd } from '../support/cleanup';
import { tempFolder } from '../support/files';

const SIZE = '4g';

/** Whether this user may mount a file system. */
export function canMount() {
  const folder = mkdtempSync(join(tmpdir(), 'meldeweg-'));
  const may = spawnSync('mount', ['-t', 'tmpfs', 'meldeweg', folder]).status === 0;
  if (may) execFileSync('umount', [folder]);
  rmdirSync(folder);
  return may;
}

/** A folder on a file system of its own, in memory, which can be made to have no room left. */
export function smallDisk() {
  const folder = tempFolder();
  execFileSync('mount', ['-t', 'tmpfs', '-o', `size=${SIZE},mode=0700`, 'meldeweg', folder]);
  atEnd(() => execFileSync('umount', ['--lazy', folder]));
  const resize = (size) => spawnSync('mount', ['-o', `remount,size=${size}`, folder]).status === 0;
  return {
    folder,
    /** False if it has grown between the look and the change. */
    tryToFill() {
      const { blocks, bfree, bsize } = statfsSync(folder);
      return resize((blocks - bfree) * bsize);
    },
    free: () => resize(SIZE),
  };
}
