// A reference is cut by rows, but a damaged block belongs to one locality group, and one block of a sparse group can span
// a whole file. So what the other groups hold in those rows is first copied to a new file.
import { sumOf } from '../../../lib/base/collections.ts';
import { uniqueId } from '../../../lib/base/runtime/runtime.ts';
import type { EntryBatch } from '../../../lib/data/batch.ts';
import { type RowSpan, rangeOfSpan } from '../../../lib/data/row-span.ts';
import { ALL_FAMILIES, type EntrySource } from '../../../lib/iterators/contract.ts';
import { isDamage } from '../../../lib/metadata/damage-marks.ts';
import { fileName, registerUpload } from '../../../lib/metadata/files.ts';
import type { ServerAddress } from '../../../lib/metadata/leases.ts';
import type { FileReference } from '../../../lib/metadata/references.ts';
import type { MetadataStore } from '../../../lib/metadata/store.ts';
import { RFileWriter } from '../../../lib/rfile/writer.ts';
import type { ObjectStore } from '../../../lib/storage/ports.ts';
import { openUncached, pause, type SurveyDeps } from './survey.ts';

export interface RescueDeps extends SurveyDeps {
  readonly self: ServerAddress;
  readonly store: MetadataStore;
  readonly objects: ObjectStore;
}

interface Intact {
  readonly rows: RowSpan;
  readonly source: EntrySource;
  readonly entries: number;
}

/** References that can stand in for these rows of the file, which are in order. They lack only the damaged groups. */
export async function rescue(
  deps: RescueDeps,
  tableId: string,
  file: FileReference,
  spans: readonly RowSpan[],
): Promise<FileReference[]> {
  const intact: Intact[] = [];
  for (const rows of spans) intact.push(...(await intactIn(deps, file, rows)));
  if (intact.length === 0) return [];

  let size = 0;
  async function* content(): AsyncGenerator<Uint8Array> {
    const writer = await RFileWriter.create();
    const output = (): Uint8Array[] => {
      const pieces = writer.takeOutput();
      size += sumOf(pieces, ({ length }) => length);
      return pieces;
    };
    for (const { rows, source } of intact) {
      for await (const batch of batchesIn(deps, source, rows)) {
        writer.append(batch);
        yield* output();
      }
    }
    writer.finish();
    yield* output();
  }
  const name = fileName(tableId, uniqueId(deps.runtime.random), 'rf');
  await registerUpload(deps.store, name, { pinnedBy: deps.self.id });
  await deps.objects.putIfAbsent(name, content());
  const total = sumOf(intact, ({ entries }) => entries);
  const { timestamp } = file;
  return intact.map(({ rows, entries }) => ({
    name,
    size,
    rows,
    entries,
    bytes: Math.ceil((size * entries) / total),
    timestamp,
  }));
}

/** Nothing, if no group both reads whole in these rows and has entries there. */
async function intactIn(deps: SurveyDeps, file: FileReference, rows: RowSpan): Promise<Intact[]> {
  try {
    const source = await (await openUncached(deps, file)).intactGroups(rows, () => pause(deps));
    let entries = 0;
    for await (const { count } of batchesIn(deps, source, rows)) entries += count;
    return entries === 0 ? [] : [{ rows, source, entries }];
  } catch (error) {
    if (!isDamage(error)) throw error;
    return [];
  }
}

async function* batchesIn(deps: SurveyDeps, source: EntrySource, rows: RowSpan): AsyncGenerator<EntryBatch> {
  source.seek(rangeOfSpan(rows), ALL_FAMILIES);
  for (let batch = await source.next(); batch !== undefined; batch = await source.next()) {
    yield batch;
    await pause(deps);
  }
}
