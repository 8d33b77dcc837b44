import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, rmSync, statfsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { MiB } from '../../lib/base/limits.ts';

/** In a namespace of its own, so that nobody else sees the mount, and it goes with its process. */
const mounting = (mebibytes: number, then: string) => [
  ...['--map-root-user', '--mount', 'sh', '-c'],
  ...[`mount -t tmpfs -o size=${mebibytes}m tmpfs "$0" && ${then}`, tmpdir()],
];

export const canMount = spawnSync('unshare', mounting(1, 'true')).status === 0;

/** A real file system, in memory, that lasts until the test ends. */
export async function smallDisk(mebibytes: number) {
  const holder = spawn('unshare', mounting(mebibytes, 'echo mounted && exec cat'));
  const ended = once(holder, 'close');
  onTestFinished(async () => {
    holder.stdin.end();
    await ended;
  });
  await Promise.race([once(holder.stdout, 'data'), ended]);
  const path = `/proc/${holder.pid}/root${tmpdir()}`;
  const { blocks, bsize } = statfsSync(path);
  expect(blocks * bsize, 'only a file system of our own is ever filled').toBe(mebibytes * MiB);

  const filler = join(path, 'filler');
  const freeBytes = () => statfsSync(path).bavail * bsize;
  return {
    path,
    freeBytes,
    /** As another program would, to the last byte unless told otherwise. */
    fill(leftBytes = 0) {
      try {
        appendFileSync(filler, Buffer.alloc(freeBytes() - leftBytes));
      } catch (error) {
        if (error.code !== 'ENOSPC') throw error;
      }
    },
    removeFiller: () => rmSync(filler),
  };
}
