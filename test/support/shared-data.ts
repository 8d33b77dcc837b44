import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/**
 * A folder of reference data that is kept beside the repository, because Apache Accumulo's own files are in it.
 * Where it is absent this says so and returns `undefined`, and the tests that need it skip.
 */
export function sharedData(folder: string) {
  const path = fileURLToPath(new URL(`../../../shared/data/${folder}`, import.meta.url));
  if (existsSync(path)) return path;
  console.warn(`Skipping the tests that read ../shared/data/${folder}: that folder is absent`);
  return undefined;
}
