import { sumOf } from '../../lib/base/collections.ts';
import { CumuloError, invalid } from '../../lib/base/errors.ts';
import { checkLimit } from '../../lib/base/limits.ts';
import { OWN_WORK } from '../../lib/base/runtime/yield-queue.ts';
import type { StoredJar } from '../../lib/iterators/java/class-path.ts';
import { JarChecksum } from '../../lib/iterators/java/jar-checksum.ts';
import { fileRef, NO_TABLE, stagedFor } from '../../lib/metadata/files.ts';
import { StagingArea, type StagingDeps } from '../bulk/staging.ts';
import { memberPaths } from './zip-directory.ts';

/** Puts the parts end to end, and stages the result if it is a whole zip. */
export async function assembleJar(
  deps: StagingDeps,
  userId: string,
  names: readonly string[],
  shownAs: string,
): Promise<string> {
  if (!names.every((name) => name.endsWith('.part'))) throw invalid('Give only parts from bulk.upload');
  const staging = new StagingArea(deps, userId, undefined);
  const parts = await staging.findAll(names);
  checkLimit(
    'jar size',
    sumOf(parts, ({ size }) => size),
  );
  const checksum = new JarChecksum();
  return staging.putChecked('jar', checksum.of(staging.contentOf(parts)), async (jar) => {
    for await (const _ of memberPaths(deps.objects, jar, shownAs)) await deps.yields.wait(OWN_WORK);
    return { checksum: checksum.finish() };
  });
}

/** Throws unless the user has assembled it, and it has not been used yet. `known` is the list that the caller has read. */
export async function stagedJar(
  { store, catalogCache }: Pick<StagingDeps, 'store' | 'catalogCache'>,
  userId: string,
  name: string,
  known: readonly StoredJar[],
): Promise<Pick<StoredJar, 'name' | 'size' | 'checksum'>> {
  const file = await store.get(fileRef(name));
  if (file?.staged?.checksum !== undefined)
    return { name, size: stagedFor({ userId, tableId: NO_TABLE }, name, file).size, checksum: file.staged.checksum };
  const isIn = (jars: readonly StoredJar[] = []): boolean => jars.some((jar) => jar.name === name);
  // Another attempt of the same call has just used it, which a repeat will see.
  if (!isIn(known) && isIn((await catalogCache.refresh()).instance.jars))
    throw new CumuloError('BUSY', 'The jars are being changed by others');
  throw invalid(`${name} is not an assembled jar. It may have been used already, or have expired`);
}
