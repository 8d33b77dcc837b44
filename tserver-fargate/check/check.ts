import { sumOf } from '../../lib/base/collections.ts';
import { mapLimited } from '../../lib/base/runtime/concurrency.ts';
import { missingTypesOf } from '../../lib/metadata/catalog/missing-types.ts';
import { fileRef } from '../../lib/metadata/files.ts';
import type { Loss } from '../../lib/rpc/methods/check.ts';
import type { Params, Result } from '../../lib/rpc/methods.ts';
import type { Finding } from './census.ts';
import { type Examination, examine } from './examination.ts';
import { type FileLossDeps, FileLosses } from './file-losses.ts';
import { type LogLossDeps, LogLosses } from './log-losses.ts';
import { acceptLosses, type LossSource, listable } from './losses.ts';

type Report = NonNullable<Result<'instance.check'>['report']>;

const MAX_LISTED = 100;
const MAX_PROBLEM_LENGTH = 2000;

export type CheckDeps = FileLossDeps & LogLossDeps;

export interface CheckRequest {
  /** The same when another server takes the request over. */
  readonly id: string;
  readonly userId: string;
  audit(loss: Loss): void;
}

/** Checks an instance while it is in use. After giving up losses, it reports on the instance as it is then. */
export async function checkInstance(
  deps: CheckDeps,
  { deep = false, repair = false, acceptLoss = false }: Params<'instance.check'>,
  request: CheckRequest,
): Promise<Report> {
  // In the order in which their losses are given up.
  const sources: readonly LossSource[] = [new LogLosses(deps), new FileLosses(deps, request)];
  const givenUp: Loss[] = [];
  const resume = async (): Promise<void> => {
    for (const source of sources) givenUp.push(...((await source.resume?.()) ?? []));
  };
  if (acceptLoss) await resume();
  let examination = await examine(deps, () => deep || acceptLoss);
  if (acceptLoss) {
    const { unreadable } = examination;
    givenUp.push(...(await acceptLosses(deps.catalogCache.current, sources, examination, givenUp, request.audit)));
    // A server that lost the request while it was stalled may have given something up before the examination got there.
    await resume();
    if (givenUp.length > 0 || unreadable.size > 0) examination = await examine(deps, (name) => unreadable.has(name));
  }
  const remaining = await mapLimited(sources, 1, (source) => source.find(examination));
  return report(deps, examination, [...givenUp, ...remaining.flat()], repair);
}

async function report(
  deps: CheckDeps,
  { census, findings, wasStill, unreadable }: Examination,
  losses: readonly Loss[],
  repair: boolean,
): Promise<Report> {
  const catalog = deps.catalogCache.current;
  const mended = await mapLimited(findings, 8, async (finding) => repair && recount(deps, finding, wasStill));
  const problems = [
    ...findings.filter((_, i) => !mended[i]).map(({ problem }) => problem),
    ...unreadable.values(),
    ...[...catalog.tablesById.values()].flatMap((table) => missingTypesOf(catalog, table)),
  ];
  return {
    tables: census.tables,
    tablets: census.tablets,
    files: census.uses.size,
    bytes: sumOf([...census.uses.values()], ({ size }) => size),
    repaired: mended.filter(Boolean).length,
    problemCount: problems.length,
    problems: problems.slice(0, MAX_LISTED).map((problem) => problem.slice(0, MAX_PROBLEM_LENGTH)),
    lossCount: losses.length,
    losses: listable(losses),
  };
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
