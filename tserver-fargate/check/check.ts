import { sumOf } from '../../lib/base/collections.ts';
import { isRetryable, messageOf } from '../../lib/base/errors.ts';
import { mapLimited } from '../../lib/base/runtime/concurrency.ts';
import { sleep } from '../../lib/base/runtime/waiting.ts';
import { FILE_PREFIX, fileRef } from '../../lib/metadata/files.ts';
import { unseal } from '../../lib/metadata/stored/envelope.ts';
import type { Result } from '../../lib/rpc/methods.ts';
import type { ObjectInfo } from '../../lib/storage/ports.ts';
import type { InspectDeps } from '../files/inspect.ts';
import { inspect } from '../files/inspect.ts';
import type { CensusDeps } from './census.ts';
import { Census, type Finding } from './census.ts';

type Report = NonNullable<Result<'instance.check'>['report']>;

const READINGS = 3;
const MAX_LISTED = 100;
const MAX_PROBLEM_LENGTH = 2000;

export interface CheckDeps extends CensusDeps, InspectDeps {
  readonly pollMs: number;
}

/** Checks an instance while it is in use. A problem is reported only if several readings show it in the same records. */
export async function checkInstance(
  deps: CheckDeps,
  { deep = false, repair = false }: { readonly deep?: boolean; readonly repair?: boolean },
): Promise<Report> {
  let census = await Census.take(deps);
  let { findings } = census;
  let wasStill = true;
  for (let reading = 1; reading < READINGS && findings.length > 0; reading++) {
    await sleep(deps.runtime.clock, deps.pollMs / 8, deps.signal);
    const again = await Census.take(deps);
    const seen = new Set(again.findings.map(({ problem, evidence }) => problem + evidence));
    findings = findings.filter(({ problem, evidence }) => seen.has(problem + evidence));
    wasStill = String(again.versions) === String(census.versions);
    census = again;
  }

  const uses = [...census.uses.values()];
  // Listing asks the store itself, where a read could be answered by a copy on this server's disk.
  const sizes = new Map<string, number>();
  for await (const { name, size } of deps.objects.list(FILE_PREFIX)) sizes.set(name, size);
  const faults = await mapLimited(uses, 2, async (use) => {
    const stored = sizes.get(use.name);
    if (stored !== use.size)
      return stored === undefined ? 'it is missing' : `it has ${stored} bytes, and should have ${use.size}`;
    return deep ? damageIn(deps, use) : undefined;
  });
  // A file that has fallen out of use since the census may be gone by now.
  const inUse = faults.some(Boolean) ? (await Census.take(deps)).uses : census.uses;
  const unreadable = uses.flatMap(({ name, table }, i) =>
    faults[i] !== undefined && inUse.has(name) ? [`The file ${name} of ${table} cannot be read: ${faults[i]}`] : [],
  );
  const mended = await mapLimited(findings, 8, async (finding) => repair && recount(deps, finding, wasStill));
  const problems = [...findings.filter((_, i) => !mended[i]).map(({ problem }) => problem), ...unreadable];
  return {
    tables: census.tables,
    tablets: census.tablets,
    files: uses.length,
    bytes: sumOf(uses, ({ size }) => size),
    repaired: mended.filter(Boolean).length,
    problemCount: problems.length,
    problems: problems.slice(0, MAX_LISTED).map((problem) => problem.slice(0, MAX_PROBLEM_LENGTH)),
  };
}

async function damageIn(deps: CheckDeps, file: ObjectInfo): Promise<string | undefined> {
  const { name, size } = file;
  try {
    if (name.endsWith('.rf')) await inspect(deps, file, name);
    else if (!name.endsWith('.js')) unseal(await deps.objects.get(name, 0, size), name);
    return undefined;
  } catch (error) {
    if (isRetryable(error)) throw error;
    return messageOf(error);
  }
}

/** Raising a count is always safe. Lowering one may delete a file, so that needs two readings with no change between. */
async function recount({ store, runtime }: CheckDeps, { recount }: Finding, wasStill: boolean): Promise<boolean> {
  if (recount === undefined) return false;
  const { name, found, references } = recount;
  if (found?.value.condemned || (references < (found?.value.references ?? 0) && !wasStill)) return false;
  return store.transact(async (tx) => {
    if (found === undefined ? await tx.get(fileRef(name)) : !(await tx.stillHolds(found))) return false;
    const unreferencedMs = references === 0 ? runtime.clock.wallMs() : undefined;
    tx.put(fileRef(name), { ...found?.value, name, references, unreferencedMs });
    return true;
  });
}
