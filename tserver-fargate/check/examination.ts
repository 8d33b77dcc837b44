import { mapLimited } from '../../lib/base/runtime/concurrency.ts';
import { ignore, sleep } from '../../lib/base/runtime/waiting.ts';
import type { Catalog } from '../../lib/metadata/catalog/catalog.ts';
import { withTables } from '../../lib/metadata/catalog/snapshot-tables.ts';
import { markDamage } from '../../lib/metadata/damage-marks.ts';
import { FILE_PREFIX } from '../../lib/metadata/files.ts';
import { readMarks, reviewMark } from '../files/damage/marks.ts';
import { Census, type CensusDeps, type Finding } from './census.ts';
import { type FaultDeps, faultOf, type TableRowsLost } from './object-faults.ts';

const READINGS = 3;

export interface ExaminationDeps extends CensusDeps, FaultDeps {
  readonly pollMs: number;
}

/** What is wrong with an instance's metadata and objects. */
export interface Examination {
  readonly census: Census;
  /** Those that several readings showed in the same records. */
  readonly findings: readonly Finding[];
  /** Whether no record that may hold a reference changed between the last two readings. */
  readonly wasStill: boolean;
  /** A problem for each object that cannot be read, by its name. */
  readonly unreadable: ReadonlyMap<string, string>;
  readonly lostRows: readonly TableRowsLost[];
}

/** It reads the objects that `reads` picks, and those that have a wrong size or a mark. It leaves the marks true. */
export async function examine(deps: ExaminationDeps, reads: (name: string) => boolean): Promise<Examination> {
  const { store, catalogCache } = deps;
  const metadata = await examineMetadata(deps);
  const uses = [...metadata.census.uses.values()];
  const marks = await readMarks(store);
  const marked = new Set(marks.map(({ value }) => value.file));
  const sizes = new Map<string, number>();
  for await (const { name, size } of deps.uncachedObjects.list(FILE_PREFIX)) sizes.set(name, size);
  const faults = await mapLimited(uses, 2, (use) =>
    faultOf(deps, use, sizes.get(use.name), reads(use.name) || marked.has(use.name)),
  );
  // A file that has fallen out of use since the census may be gone by now.
  const inUse = faults.some(Boolean) ? (await Census.take(deps)).uses : metadata.census.uses;
  const harmed = faults.flatMap((fault) => fault?.lostRows.map(({ tableId }) => tableId) ?? []);
  const catalog = await withTables(store, catalogCache.current, harmed);
  const unreadable = new Map<string, string>();
  const lostRows: TableRowsLost[] = [];
  for (const [i, { name, table }] of uses.entries()) {
    const fault = faults[i];
    if (fault === undefined || !inUse.has(name)) continue;
    unreadable.set(name, `The file ${name} of ${table} cannot be read: ${fault.cause}`);
    for (const lost of fault.lostRows) if (isComplete(catalog, lost.tableId)) lostRows.push(lost);
  }

  // One that cannot be reviewed now stays, and the master tries again.
  await mapLimited(marks, 2, (mark) => reviewMark(deps, mark).catch(ignore));
  const ofDataFiles = lostRows.filter(({ file }) => file.endsWith('.rf'));
  await mapLimited(ofDataFiles, 8, ({ tableId, file, rows, cause }) =>
    markDamage(store, { tableId, file, rows, cause }),
  );
  return { ...metadata, unreadable, lostRows };
}

/** Only its own operation may change a table that is still being copied, or is being purged. */
function isComplete(catalog: Catalog, tableId: string): boolean {
  if (!catalog.hasAnyTable(tableId)) return false;
  const { state } = catalog.anyTable(tableId).record;
  return state === 'snapshot' ? catalog.snapshotOf(tableId)?.ready === true : state !== 'cloning';
}

async function examineMetadata(deps: ExaminationDeps): Promise<Pick<Examination, 'census' | 'findings' | 'wasStill'>> {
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
  return { census, findings, wasStill };
}
