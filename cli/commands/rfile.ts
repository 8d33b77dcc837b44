import { printable } from '../../lib/base/bytes.ts';
import { invalid } from '../../lib/base/errors.ts';
import { Range } from '../../lib/data/range.ts';
import { reasonOf } from '../../lib/host/system-error.ts';
import { ALL_FAMILIES } from '../../lib/iterators/contract.ts';
import { openLocalFile } from '../../lib/rfile/local-file.ts';
import { type GroupDescription, type RFileDescription, RFileReader } from '../../lib/rfile/reader.ts';
import { formatEntryLines } from '../printing/entry-lines.ts';
import { columns, counted, print, terminalSafe } from '../printing/output.ts';

export function dumpRFile(path: string): Promise<void> {
  return withReader(path, async (reader) => {
    const source = reader.source();
    source.seek(new Range(), ALL_FAMILIES);
    for (let batch = await source.next(); batch !== undefined; batch = await source.next()) {
      await print(formatEntryLines(batch));
    }
  });
}

export function describeRFile(path: string): Promise<void> {
  return withReader(path, async (reader) => print(`${terminalSafe(fileText(await reader.describe()))}\n`));
}

async function withReader(path: string, use: (reader: RFileReader) => Promise<void>): Promise<void> {
  const file = await openLocalFile(path).catch((error: unknown) => {
    throw invalid(`Cannot read ${path}: ${reasonOf(error)}`);
  });
  try {
    await use(await RFileReader.open(file));
  } finally {
    await file.close();
  }
}

function fileText(file: RFileDescription): string {
  const summary = [
    `RFile version ${file.version}, BCFile API ${file.apiVersion}, codec ${file.codec}`,
    `${counted(file.entries, 'entry', 'entries')} in ${counted(file.bytes, 'byte')}`,
    `Checksums: ${file.hasChecksums ? 'yes' : 'no'}`,
    `Sample: ${file.hasSample ? 'yes' : 'no'}`,
    `Bloom filter: ${file.bloom === undefined ? 'no' : Object.entries(file.bloom).map(spaced).join(', ')}`,
  ];
  const metaRows = file.metaBlocks.map(({ name, codec, storedSize, rawSize }) => [name, codec, storedSize, rawSize]);
  return [
    summary.join('\n'),
    ...file.groups.map(groupText),
    columns(['META BLOCK', 'CODEC', 'STORED BYTES', 'RAW BYTES'], metaRows),
  ].join('\n\n');
}

function spaced(pair: readonly unknown[]): string {
  return pair.join(' ');
}

function groupText(group: GroupDescription): string {
  const families = group.families?.map(({ family, entries }) => `${printable(family)} (${entries})`).join(', ');
  return [
    group.name === undefined ? 'Default group' : `Group ${group.name}`,
    `${counted(group.entries, 'entry', 'entries')} in ${counted(group.dataBlocks, 'block')}`,
    `${counted(group.storedBytes, 'byte')} stored, ${counted(group.rawBytes, 'byte')} raw`,
    `Index: ${counted(group.indexDepth, 'level')}`,
    `Families: ${families === undefined ? 'not listed' : families || 'none'}`,
    ...(group.firstKey === undefined ? [] : [`First key: ${group.firstKey}`, `Last key: ${group.lastKey}`]),
  ].join('\n  ');
}
