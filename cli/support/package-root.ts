import { createRequire } from 'node:module';
import { dirname } from 'node:path';

/** The folder of Cumulo's package.json, whether this runs from the source tree, from `dist` or from a bundle in it. */
export function packageRoot(): string {
  return dirname(createRequire(import.meta.url).resolve('cumulo/package.json'));
}

export function packageVersion(): string {
  return createRequire(import.meta.url)('cumulo/package.json').version;
}
