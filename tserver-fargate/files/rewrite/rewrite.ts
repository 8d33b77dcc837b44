import { concatBytes } from '../../../lib/base/bytes.ts';
import { sumOf } from '../../../lib/base/collections.ts';
import { hasCode } from '../../../lib/base/errors.ts';
import { MiB } from '../../../lib/base/limits.ts';
import type { EntryBatch } from '../../../lib/data/batch.ts';
import { keysOf } from '../../../lib/data/row-range.ts';
import { withSparedCells } from '../../../lib/iterators/combining/sparing.ts';
import { Extensions } from '../../../lib/iterators/extensions/extensions.ts';
import { NamedTypes } from '../../../lib/iterators/extensions/named-types.ts';
import { limited } from '../../../lib/iterators/extensions/time-limit.ts';
import { iteratorFailed } from '../../../lib/iterators/parts/guard.ts';
import { isBuiltInIterator } from '../../../lib/iterators/registry.ts';
import { compactionStack } from '../../../lib/iterators/stack.ts';
import { RFileReader } from '../../../lib/rfile/reader.ts';
import { type RFileOptions, RFileWriter } from '../../../lib/rfile/writer.ts';
import type { LocalityGroups } from '../../../lib/settings/locality-groups.ts';
import { localityGroups } from '../../../lib/settings/locality-groups.ts';
import { FUNCTORS } from '../../../lib/settings/properties/table.ts';
import type { Properties } from '../../../lib/settings/settings.ts';
import { Settings } from '../../../lib/settings/settings.ts';
import { fileSources } from '../file-sources.ts';
import { FedSource } from './memory-feed.ts';
import { Quartiles } from './quartiles.ts';
import type { FilePiece, RewriteHost, RewriteTask } from './task.ts';

const PIECE_BYTES = MiB;

/** Runs the inputs through the compaction's stack, once for each locality group, into one new file. */
export async function* rewrite(task: RewriteTask, host: RewriteHost): AsyncGenerator<FilePiece, void> {
  const { tableId, tableName, scope, fullCompaction, isUserCompaction, nowMs, properties } = task;
  const files = await fileSources(task.files, async ({ name, size }) => {
    const reader = await RFileReader.open({
      name,
      size,
      read: (offset, length) => host.readFile(name, offset, length),
    });
    return reader.source();
  });
  const sources = task.hasMemory ? [new FedSource(host), ...files] : files;
  const confine = limited(task.timeLimitMs);
  const extensions = new Extensions(
    () => task.modules,
    ({ name, size }) => host.readFile(name, 0, size),
    (work) => host.pause().then(() => confine(work)),
    { host: host.java, jars: () => task.jars },
  );
  const types = new NamedTypes(extensions, { tableId, tableName, properties, isUserCompaction });
  const environment = { scope, fullCompaction, nowMs, authorizations: [], tableProperties: properties };
  const iterators = await withSparedCells(task.iterators, environment, types.loadIterator);
  const stack = compactionStack(sources, iterators, environment, types.findIterator);
  const writer = await RFileWriter.create(fileOptions(new Settings(properties)));

  let entries = 0;
  const quartiles = new Quartiles();
  const output: Uint8Array[] = [];
  for (const [group, families] of writer.groups.entries()) {
    writer.startGroup(group);
    for (const rows of task.ranges) {
      stack.seek(keysOf(rows), families);
      for (let batch = await stack.next(); batch !== undefined; batch = await stack.next()) {
        append(writer, batch, task);
        entries += batch.count;
        quartiles.add(batch);
        output.push(...writer.takeOutput());
        if (sumOf(output, ({ length }) => length) >= PIECE_BYTES)
          yield { bytes: concatBytes(output.splice(0)), entries };
      }
    }
  }
  if (entries === 0) return;
  writer.finish();
  yield { bytes: concatBytes([...output, ...writer.takeOutput()]), entries, quartiles: quartiles.finish() };
}

/** Only an iterator can make what a file refuses. The error must say so, or a flush would be repeated for ever. */
function append(writer: RFileWriter, batch: EntryBatch, { iterators }: RewriteTask): void {
  try {
    writer.append(batch);
  } catch (cause) {
    const suspects = iterators.filter(({ type }) => !isBuiltInIterator(type)).map(({ name }) => name);
    if (suspects.length === 0 || !hasCode(cause, 'INVALID_ARGUMENT')) throw cause;
    throw iteratorFailed(suspects.join(' or '), 'it moved an entry into a family of another locality group');
  }
}

const KNOWN_FUNCTORS = new Map<string, 'row' | 'family' | 'qualifier'>([
  [`${FUNCTORS}.RowFunctor`, 'row'],
  [`${FUNCTORS}.ColumnFamilyFunctor`, 'family'],
  [`${FUNCTORS}.ColumnQualifierFunctor`, 'qualifier'],
]);

export function fileOptions(table: Settings): RFileOptions {
  const functor = KNOWN_FUNCTORS.get(table.get('table.bloom.key.functor'));
  const bloom = functor && {
    functor,
    hash: table.get('table.bloom.hash.type'),
    errorRate: table.get('table.bloom.error.rate'),
    keysPerFilter: table.get('table.bloom.size'),
  };
  return {
    codec: table.get('table.file.compress.type'),
    blockBytes: table.get('table.file.compress.blocksize'),
    indexBlockBytes: table.get('table.file.compress.blocksize.index'),
    groups: usableGroups(table.properties),
    bloom: table.get('table.bloom.enabled') ? bloom : undefined,
  };
}

/**
 * Groups are checked whenever they are set, but a server's own site properties may still not fit a table's. They only
 * arrange a file, and a flush that could never succeed would in time stop the writes to every table.
 */
function usableGroups(properties: Properties): LocalityGroups {
  try {
    return localityGroups(properties);
  } catch {
    return localityGroups({});
  }
}
