import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { invalid } from '../lib/data/errors.ts';
import type { JobName } from '../lib/storage/ports.ts';

/** A folder that the build has made ready to upload, so that synthesis needs neither Docker nor a bundler. */
export function bundleFolder(name: JobName | 'server'): string {
  const root = dirname(createRequire(import.meta.url).resolve('cumulo/package.json'));
  const folder = join(root, 'dist', 'bundles', name);
  if (!existsSync(folder)) throw invalid(`${folder} is missing. Run npm run build in ${root}`);
  return folder;
}
