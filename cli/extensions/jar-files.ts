import { stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { sumOf } from '../../lib/base/collections.ts';
import { invalid, withNote } from '../../lib/base/errors.ts';
import { checkLimit } from '../../lib/base/limits.ts';
import type { Client } from '../../lib/client/client.ts';
import { contentOf, regularFile } from '../../lib/client/files/disk.ts';
import { counted } from '../printing/output.ts';
import { StatusLine } from '../printing/status-line.ts';

export interface JarFile {
  readonly path: string;
  readonly name: string;
  readonly size: number;
}

export function isJar(name: string): boolean {
  return /\.jar$/i.test(name);
}

/** Those of the paths that are jars. It looks at them all, so that a mistake shows before anything is sent. */
export async function findJarFiles(paths: readonly string[]): Promise<JarFile[]> {
  const jars: JarFile[] = [];
  for (const path of paths) {
    if ((await stat(path).catch(() => undefined))?.isDirectory())
      throw invalid(`${path} is a folder. Name a module, or the jars in it, as in ${join(path, '*.jar')}`);
    if (!isJar(path)) continue;
    const { size } = await regularFile(path);
    try {
      checkLimit('jar size', size);
    } catch (error) {
      throw withNote(error, `${path} is too large`);
    }
    jars.push({ path, name: basename(path), size });
  }
  return jars;
}

export async function uploadJarFiles(client: Client, jars: readonly JarFile[], context?: string): Promise<void> {
  const status = new StatusLine();
  const total = sumOf(jars, ({ size }) => size);
  let sent = 0;
  async function* watched(path: string): AsyncGenerator<Uint8Array> {
    for await (const piece of contentOf(path)) {
      yield piece;
      sent += piece.length;
      status.show(() => `Uploading ${counted(jars.length, 'jar')}: ${Math.floor((100 * sent) / total)}%`);
    }
  }
  const uploads = jars.map(({ name, path }) => ({ name, content: watched(path) }));
  await client.extensions.uploadJars(uploads, { context }).finally(() => status.clear());
}
