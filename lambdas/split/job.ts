import { createHash } from 'node:crypto';
import { compareBytes, fromBase64, toBase64 } from '../../lib/base/bytes.ts';
import { sumOf } from '../../lib/base/collections.ts';
import { pack } from '../../lib/base/packing.ts';
import { mapLimited } from '../../lib/base/runtime/concurrency.ts';
import type { RowSpan } from '../../lib/data/row-span.ts';
import { readTable } from '../../lib/metadata/catalog/one-table.ts';
import { markIfDamaged } from '../../lib/metadata/damage-marks.ts';
import { FileLists, sizeOf } from '../../lib/metadata/file-lists.ts';
import { startOperation } from '../../lib/metadata/operations.ts';
import { MetadataStore } from '../../lib/metadata/store.ts';
import { splitPointBetween, type TabletRecord, tabletRef } from '../../lib/metadata/tablets.ts';
import { RFileReader } from '../../lib/rfile/reader.ts';
import type { ObjectStore } from '../../lib/storage/ports.ts';
import type { JobContext, JobInput } from '../job.ts';

export function splitJobInput(tableId: string, { through }: RowSpan): JobInput {
  return through === undefined ? { tableId } : { tableId, through: toBase64(through) };
}

/** Picks the row at which to halve a tablet that has outgrown its threshold, and asks for the split. Its owner makes it. */
export async function proposeSplit({ storage, runtime, site, signal }: JobContext, input: JobInput): Promise<void> {
  const store = new MetadataStore(storage.records, runtime, signal);
  const through = input.through === undefined ? undefined : fromBase64(input.through);
  const stored = await store.get(tabletRef(input.tableId, { through }));
  const table = await readTable(store, site, input.tableId);
  if (stored === undefined || table === undefined) return;
  if (sizeOf(stored).bytes <= table.settings.get('table.split.threshold')) return;

  const tablet = await new FileLists(store, storage.objects).open(stored);
  const samples = await sampleRows(storage.objects, tablet).catch(async (error: unknown) => {
    await markIfDamaged(store, table.id, tablet.files, error);
    throw error;
  });
  const row = middleRow(samples, tablet.rows);
  if (row === undefined) return;
  const { tableId, rows } = tablet;
  // Two runs that see the same files ask for the same operation.
  const id = createHash('sha256')
    .update(pack([tableId, rows, tablet.files]))
    .digest('hex')
    .slice(0, 32);
  await store.transact((tx) =>
    startOperation(store, tx, { id, tableId, rows, work: { kind: 'split', at: [row], onlyTablet: rows } }),
  );
}

interface Sample {
  readonly row: Uint8Array;
  readonly bytes: number;
}

async function sampleRows(objects: ObjectStore, { files }: TabletRecord): Promise<Sample[]> {
  const samples = await mapLimited(files, 8, async ({ name, size, rows }) => {
    const reader = await RFileReader.open({ name, size, read: (offset, length) => objects.get(name, offset, length) });
    return reader.sampleIndex(rows);
  });
  return samples.flat().sort((a, b) => compareBytes(a.row, b.row));
}

/** A side with less than this share of the data is not worth a tablet. */
const LEAST_SHARE = 0.1;

/** The cut between two sampled rows that is nearest the middle, or none if one row dominates. */
function middleRow(samples: readonly Sample[], { through }: RowSpan): Uint8Array | undefined {
  const total = sumOf(samples, ({ bytes }) => bytes);
  let best: { row: Uint8Array; share: number } | undefined;
  let before = 0;
  for (let i = 0; i + 1 < samples.length; i++) {
    before += samples[i].bytes;
    const share = Math.min(before, total - before) / total;
    const row = splitPointBetween(samples[i].row, samples[i + 1].row);
    if (row === undefined || (through !== undefined && compareBytes(row, through) >= 0)) continue;
    if (share >= LEAST_SHARE && share > (best?.share ?? 0)) best = { row, share };
  }
  return best?.row;
}
