// Finds what is wrong with one object that is in use, and which rows of which tables that costs.
import { groupBy } from '../../lib/base/collections.ts';
import { isRetryable, messageOf } from '../../lib/base/errors.ts';
import { checkAborted } from '../../lib/base/runtime/waiting.ts';
import { sameSpan, tabletName } from '../../lib/data/row-span.ts';
import { withChecksum } from '../../lib/iterators/java/jar-checksum.ts';
import { isAlive } from '../../lib/metadata/leases.ts';
import type { LostRows } from '../../lib/metadata/operation-records.ts';
import type { FileReference } from '../../lib/metadata/references.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import { unseal } from '../../lib/metadata/stored/envelope.ts';
import { readInPieces } from '../../lib/storage/pieces.ts';
import { joinTouching, measureDamaged, type SurveyDeps, surveyFile, surveyList } from '../files/damage/survey.ts';
import type { Use } from './census.ts';

export interface TableRowsLost extends LostRows {
  readonly tableId: string;
}

export interface Fault {
  readonly cause: string;
  readonly lostRows: readonly TableRowsLost[];
}

export interface FaultDeps extends SurveyDeps {
  readonly store: MetadataStore;
}

/** `storedSize` is what a listing gave. The object is read if that is wrong, or with `read`. */
export async function faultOf(
  deps: FaultDeps,
  use: Use,
  storedSize: number | undefined,
  read: boolean,
): Promise<Fault | undefined> {
  const { name, size } = use;
  const misfit = storedSize === undefined ? 'it is missing' : `it has ${storedSize} bytes, and should have ${size}`;
  const wrongSize = storedSize === size ? undefined : { cause: misfit, lostRows: [] };
  try {
    let found: Fault | undefined;
    // A list is small, and without it nothing is known of its tablet's files.
    if (name.endsWith('.list')) found = await faultOfList(deps, use);
    else if (name.endsWith('.rf')) found = read || wrongSize ? await faultOfFile(deps, use) : undefined;
    else if (read && !wrongSize) await readThrough(deps, use);
    return found?.lostRows.length && wrongSize ? { ...found, cause: misfit } : (found ?? wrongSize);
  } catch (error) {
    if (isRetryable(error)) throw error;
    return { cause: messageOf(error), lostRows: [] };
  }
}

/** Throws if it fails its checksum. A module has none. */
async function readThrough({ uncachedObjects, signal }: FaultDeps, { name, size, checksum }: Use): Promise<void> {
  const get = (offset: number, length: number): Promise<Uint8Array> => uncachedObjects.get(name, offset, length);
  if (checksum !== undefined)
    for await (const _ of withChecksum(checksum, readInPieces(size, get), name)) checkAborted(signal);
  else if (!name.endsWith('.js')) unseal(await get(0, size), name);
}

/** Only the rows that some tablet refers to are read. Damage elsewhere in the file costs nothing. */
async function faultOfFile(deps: FaultDeps, { references }: Use): Promise<Fault | undefined> {
  const lostRows: TableRowsLost[] = [];
  // Clones and snapshots refer to the same rows.
  for (const alike of groupBy(references, ({ file }) => tabletName('', file.rows)).values()) {
    const [{ file }] = alike;
    for (const { rows, cause } of await surveyFile(deps, file, file.rows)) {
      const entries = sameSpan(rows, file.rows)
        ? file.entries
        : (await measureDamaged(deps, file, [rows]))?.[0].entries;
      for (const each of alike)
        lostRows.push({ tableId: each.tableId, file: file.name, rows, cause, entries, ...timesOf(each.file) });
    }
  }
  const byTable = groupBy(lostRows, ({ tableId, fromTimestamp }) => `${tableId} ${fromTimestamp}`);
  const joined = [...byTable.values()].flatMap((lost) =>
    joinTouching(lost, (a, b) => ({ ...a, entries: a.entries && b.entries && a.entries + b.entries })),
  );
  return joined.length === 0 ? undefined : { cause: joined[0].cause, lostRows: joined };
}

function timesOf({ timestamp, quartiles }: FileReference): Pick<LostRows, 'fromTimestamp' | 'toTimestamp'> {
  if (timestamp !== undefined) return { fromTimestamp: timestamp, toTimestamp: timestamp };
  const newest = quartiles?.at(-1);
  return newest !== undefined && Number.isSafeInteger(newest) ? { toTimestamp: BigInt(newest) } : {};
}

async function faultOfList(deps: FaultDeps, use: Use): Promise<Fault | undefined> {
  const cause = await surveyList(deps, use);
  if (cause === undefined) return undefined;
  const lostRows: TableRowsLost[] = [];
  for (const { tableId, rows, owner, files } of use.listedBy) {
    // The server has the list in its memory, so nothing is lost yet.
    if (owner !== undefined && (await isAlive(deps.store, owner.id)))
      return {
        cause: `${cause}. Its tablet is still served: compact the table now, and nothing is lost`,
        lostRows: [],
      };
    lostRows.push({
      tableId,
      file: use.name,
      rows,
      cause,
      entries: 'total' in files ? files.total.entries : undefined,
    });
  }
  return { cause, lostRows };
}
