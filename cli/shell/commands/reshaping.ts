import { Range } from '../../../lib/data/range.ts';
// The commands that take tablets away.

import { printable, toLatin1, toText } from '../../../lib/base/bytes.ts';
import { invalid } from '../../../lib/base/errors.ts';
import type { TabletInfo } from '../../../lib/client/admin/table-types.ts';
import { memory } from '../../../lib/settings/types.ts';
import type { Shell } from '../declaration.ts';
import { type Arguments, command, flag, operands, toggle } from '../declaration.ts';
import { runOperation } from '../operations.ts';
import { bytes } from '../values.ts';
import { TABLET_BOUNDS, table } from './shared.ts';

/** An empty row bounds nothing, so it must not get a command past its safeguard. */
function isBound(row: Uint8Array | undefined): boolean {
  return row !== undefined && row.length > 0;
}

const MERGE = {
  table,
  ...TABLET_BOUNDS,
  size: flag('-s --size', bytes('SIZE'), 'join only small tablets, up to this size, such as 100M; other text is -b'),
  force: toggle('-f --force', 'with -s, join a lone small tablet to its larger neighbour too'),
  verbose: toggle('-v --verbose', 'with -s, show what was joined'),
  all: toggle('--all', 'do not ask before joining the whole table'),
};

/** Such as 100MB or 1.5G. As a begin row, it would have nearly the whole table joined without a question. */
const MISTYPED_SIZE = /^[\d.,]+ ?([kmgt]i?)?b?$/i;

/** Accumulo's manual writes the begin row as `-s`. */
async function sizeAndStart(
  { out }: Shell,
  { size: word, begin }: Arguments<typeof MERGE>,
): Promise<{ size?: number; start?: Uint8Array }> {
  const size = word && memory.parse(toText(word).toUpperCase());
  if (size === 0) throw invalid('The size must be above 0');
  if (word === undefined || size !== undefined) return { size, start: begin };
  if (begin !== undefined || MISTYPED_SIZE.test(toText(word)))
    throw invalid(`Expected ${memory.expected}, not '${printable(word)}'`);
  await out.log('WARN', `${printable(word)} is not ${memory.expected}, so it is taken as the begin row`);
  return { start: word };
}

function joinedRuns(before: readonly TabletInfo[], splitsAfter: readonly Uint8Array[]): string[] {
  const kept = new Set(splitsAfter.map(toLatin1));
  let first = 0;
  return before.flatMap(({ end }, i) => {
    if (end !== undefined && !kept.has(toLatin1(end))) return [];
    const [{ start }, count] = [before[first], i + 1 - first];
    first = i + 1;
    const rows = `(${start ? printable(start) : '-inf'} to ${end ? printable(end) : '+inf'}]`;
    return count > 1 ? [`Merging ${count} tablets from ${rows}`] : [];
  });
}

export const merge = command({
  names: ['merge'],
  description: 'joins tablets, without copying data',
  parameters: MERGE,
  async run(args, shell) {
    const { client, call, out } = shell;
    const { end, force, all } = args;
    const table = shell.tableOr(args.table);
    const { size, start } = await sizeAndStart(shell, args);
    const asks = !isBound(start) && !isBound(end) && size === undefined && !all;
    if (asks && !(await out.confirm(`Merge the entire table { ${table} } into one tablet (yes|no)? `))) return;
    const reports = size !== undefined && (args.verbose || shell.setup.verbose);
    const before = reports ? await client.tables.listTablets(table, call) : undefined;
    await runOperation(shell, (options) => client.tables.merge(table, { ...options, start, end, size, force }));
    if (before !== undefined) await out.say(joinedRuns(before, await client.tables.listSplits(table, call)));
  },
});

export const deleteRows = command({
  names: ['deleterows', 'deleterange'],
  description: 'deletes a range of rows without reading them',
  parameters: {
    table,
    start: flag('-b -s --begin-row', bytes('ROW'), 'the rows after this, which itself stays'),
    end: flag('-e --end-row', bytes('ROW'), 'the rows up to this, which goes too'),
    force: toggle('-f --force', 'allow a missing bound'),
  },
  async run({ table: named, start, end, force }, shell) {
    const table = shell.tableOr(named);
    if (!force && !(isBound(start) && isBound(end))) {
      throw invalid('Not deleting unbounded range. Specify both ends, or use --force');
    }
    await runOperation(shell, (options) => shell.client.tables.deleteRows(table, { ...options, start, end }));
  },
});

export const erase = command({
  names: ['erase'],
  description: "removes rows from the table's files, and shows where copies remain",
  parameters: {
    rows: operands(bytes('ROW'), 1),
    table,
    prefix: toggle('-p --prefix', 'also every row that starts with one of them'),
  },
  async run({ table: named, rows, prefix }, shell) {
    const ranges = rows.map((row) => (prefix ? Range.prefix(row) : Range.exact(row)));
    const { remaining } = await shell.client.tables.erase(shell.tableOr(named), ranges, shell.call);
    const lines = remaining.map(
      ({ place, name, until }) =>
        `${place}${name === undefined ? '' : ` ${name}`}: until ${until?.toISOString() ?? 'it is removed'}`,
    );
    await shell.out.say(['Copies may remain in', ...lines.map((line) => `  ${line}`)]);
  },
});
