import { BytesMemo } from '../../lib/base/bytes-memo.ts';
import { CumuloError } from '../../lib/base/errors.ts';
import { type EntryBatch, VISIBILITY } from '../../lib/data/batch.ts';
import { firstRowOf, intersectSpans } from '../../lib/data/row-span.ts';
import { labelEvaluator } from '../../lib/data/visibility.ts';
import type { Table } from '../../lib/metadata/catalog/table.ts';
import { isChangingOffline } from '../../lib/metadata/operations.ts';
import type { Result } from '../../lib/rpc/methods.ts';
import { inspect } from '../files/inspect.ts';
import { AS_IT_IS } from '../files/running-rewrites.ts';
import type { MetadataDeps } from '../read/metadata-source.ts';
import { offlineRecord } from '../read/unhosted.ts';
import type { StagingArea, StagingDeps } from './staging.ts';

type ExportedTablet = NonNullable<Result<'bulk.export'>['tablet']>;

/**
 * Writes the tablet that starts after `after` as one file that needs no row range or substituted timestamp, and that any
 * Accumulo reads. With `authorizations`, it fails unless they satisfy every label.
 */
export async function exportTablet(
  deps: StagingDeps & MetadataDeps,
  staging: StagingArea,
  table: Table,
  after: Uint8Array | undefined,
  authorizations: readonly Uint8Array[] | undefined,
): Promise<ExportedTablet> {
  // Only an import can start while the table is offline, and that changes no tablet's rows.
  if (await isChangingOffline(deps.store, table.id))
    throw new CumuloError('BUSY', `A merge, a range delete or a bulk import of table ${table.name} is still running`);
  const { rows, time, files } = await offlineRecord(deps, table, firstRowOf({ after }));
  if (after !== undefined && intersectSpans(rows, { through: after }))
    throw new CumuloError(
      'INVALID_ARGUMENT',
      `The tablets of ${table.name} have changed. Keep it offline during an export`,
    );
  if (files.length === 0) return { rows, time };
  const owner = { tableId: table.id, rows, signal: deps.signal, usage: deps.usage.newPart(table.id) };
  return deps.uploader.during(owner, async (uploads) => {
    const properties = { 'table.file.compress.type': 'gz' };
    const [file] = await uploads.rewrite({ ...AS_IT_IS, memory: [], files, properties });
    if (file === undefined) return { rows, time };
    if (authorizations !== undefined) await inspect(deps, file, file.name, labelCheck(table, authorizations));
    return {
      rows,
      time,
      file: { name: await staging.keep(file, { exported: true }), size: file.size, entries: file.entries },
    };
  });
}

function labelCheck(table: Table, authorizations: readonly Uint8Array[]): (entries: EntryBatch) => void {
  const satisfies = labelEvaluator(authorizations);
  const standIn = table.settings.get('table.security.scan.visibility.default');
  const visible = new BytesMemo((label) => satisfies(label.length === 0 ? standIn : label));
  return (entries) => {
    for (let i = 0; i < entries.count; i++) {
      if (visible.get(entries.bytes, entries.start(i, VISIBILITY), entries.end(i, VISIBILITY))) continue;
      const reason = `Table ${table.name} has entries that your authorizations do not satisfy. Exporting them needs System.SYSTEM`;
      throw new CumuloError('PERMISSION_DENIED', reason);
    }
  };
}
