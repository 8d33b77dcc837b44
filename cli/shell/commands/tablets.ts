import { createHash } from 'node:crypto';
import { fromBase64, printable, toBase64, toBytes } from '../../../lib/base/bytes.ts';
import { invalid } from '../../../lib/base/errors.ts';
import type { TabletInfo } from '../../../lib/client/admin/table-types.ts';
import { columns } from '../../printing/output.ts';
import { type Command, command, flag, operands, toggle } from '../declaration.ts';
import { ShellError } from '../errors.ts';
import { runOperation } from '../operations.ts';
import { fileLines } from '../text-lines.ts';
import { UNSUPPORTED_IN_COMPACT } from '../unsupported.ts';
import { bytes, fileName, positive, text } from '../values.ts';
import { merge } from './reshaping.ts';
import { profileIterators } from './scanning.ts';
import {
  base64,
  noPagination,
  ONE_WAY_TO_NAME_TABLES,
  output,
  selectStoredTables,
  selectTables,
  TABLES,
  TABLET_BOUNDS,
  table,
  tablePattern,
  tablesOfNamespace,
  wait,
} from './shared.ts';

export const splitsFile = flag('-sf --splits-file', fileName, 'split points, one to a line, without escapes');
const humanReadable = toggle('-h --human-readable', 'show sizes in K, M, G and so on');

export async function readSplits(file: string, inBase64: boolean): Promise<Uint8Array[]> {
  return (await fileLines(file)).filter((line) => line.trim() !== '').map(inBase64 ? fromBase64 : toBytes);
}

function describeTablet({ start, end }: TabletInfo, show: (row: Uint8Array) => string): string {
  const name = createHash('md5')
    .update(end ?? '')
    .digest('base64');
  return `${name.padEnd(26)} (${start ? show(start) : '-inf'}, ${end ? `${show(end)}]` : '+inf) Default Tablet '}`;
}

export function humanSize(size: number): string {
  if (size < 1024) return `${String(size).padStart(4)}B`;
  const power = Math.floor(Math.log2(size) / 10);
  const amount = size / 1024 ** power;
  return `${amount >= 1000 ? amount.toFixed(0) : ` ${amount.toFixed(1)}`}${'KMGTPE'[power - 1]}`;
}

export const TABLETS: readonly Command[] = [
  command({
    names: ['addsplits'],
    description: 'splits tablets at the given rows',
    parameters: { rows: operands(bytes('ROW')), table, splitsFile, base64 },
    async run(args, shell) {
      const table = shell.tableOr(args.table);
      if (args.splitsFile === undefined && args.rows.length === 0) {
        throw new ShellError('missingValue', 'No split points specified');
      }
      const fromFile = args.splitsFile === undefined ? [] : await readSplits(args.splitsFile, args.base64);
      await shell.client.tables.addSplits(table, args.rows.concat(fromFile), shell.call);
    },
  }),
  command({
    names: ['getsplits'],
    description: 'lists the split points',
    parameters: {
      table,
      max: flag('-m --max', positive, 'at most this many, evenly spread'),
      base64,
      output,
      verbose: toggle('-v --verbose', "show each tablet's bounds"),
    },
    async run(args, shell) {
      const { tables } = shell.client;
      const table = shell.tableOr(args.table);
      const show = args.base64 ? toBase64 : printable;
      const lines = args.verbose
        ? (await tables.listTablets(table, shell.call)).map((tablet) => describeTablet(tablet, show))
        : (await tables.listSplits(table, { ...shell.call, max: args.max })).map(show);
      await shell.out.list([lines], { output: args.output, noPagination: true });
    },
  }),
  merge,
  command({
    names: ['listtablets'],
    description: "shows each tablet's files, entries in files, size, server and bounds",
    parameters: { table, pattern: tablePattern, namespace: tablesOfNamespace, humanReadable, noPagination, output },
    exclusive: [['table', 'pattern', 'namespace']],
    async run(args, shell) {
      const header = ['NUM', 'FILES', 'ENTRIES', 'SIZE', 'LOCATION', 'START (Exclusive)', 'END'];
      async function* listing(): AsyncGenerator<string[]> {
        for (const table of await selectTables(shell, args)) {
          const rows = (await shell.client.tables.listTablets(table, shell.call)).map((tablet, i) => [
            i + 1,
            tablet.files,
            tablet.entries,
            args.humanReadable ? humanSize(tablet.bytes).trim() : tablet.bytes,
            tablet.server ?? 'None',
            tablet.start ? printable(tablet.start) : '-INF',
            tablet.end ? printable(tablet.end) : '+INF',
          ]);
          yield [`TABLE: ${table}`, ...columns(header, rows).split('\n')];
        }
      }
      await shell.out.list(listing(), args);
    },
  }),
  command({
    names: ['du'],
    description:
      "shows the size of tables' files, grouped by the tables that share them; what is only in memory does not count",
    parameters: { ...TABLES, humanReadable },
    async run(args, shell) {
      const usage = await shell.client.tables.diskUsage(await selectTables(shell, args), shell.call);
      const show = args.humanReadable ? humanSize : (size: number) => size.toLocaleString('en-US').padStart(24);
      await shell.out.say(usage.map(({ tables, bytes }) => `${show(bytes)} [${tables.join(', ')}]`));
    },
  }),
  command({
    names: ['flush'],
    description: 'writes what is in memory to files',
    parameters: { ...TABLES, ...TABLET_BOUNDS, wait },
    exclusive: [ONE_WAY_TO_NAME_TABLES],
    async run(args, shell) {
      const rows = { start: args.begin, end: args.end };
      for (const table of await selectStoredTables(shell, args)) {
        await runOperation(shell, (options) => shell.client.tables.flush(table, { ...options, ...rows }), args);
        await shell.out.log('INFO', `Flush of table ${table} ${args.wait ? 'completed.' : 'initiated...'}`);
      }
    },
  }),
  command({
    names: ['compact'],
    description: 'rewrites each tablet as one file, without deleted data',
    parameters: {
      ...TABLES,
      ...TABLET_BOUNDS,
      wait,
      noFlush: toggle('-nf --noFlush', 'do not flush first'),
      profile: flag('-pn --profile', text('PROFILE'), 'iterators to run as well'),
      cancel: toggle('--cancel', 'stop the compactions that users asked for'),
      ...UNSUPPORTED_IN_COMPACT,
    },
    exclusive: [ONE_WAY_TO_NAME_TABLES],
    async run(args, shell) {
      const { client, call, out } = shell;
      const { begin: start, end, wait, noFlush, profile, cancel } = args;
      if (cancel && (start || end || wait || noFlush || profile !== undefined)) {
        throw invalid('--cancel takes only the tables');
      }
      const iterators = profile === undefined ? undefined : profileIterators(shell, profile);
      for (const table of await selectStoredTables(shell, args)) {
        if (cancel) {
          await client.tables.cancelCompaction(table, call);
          await out.log('INFO', `Compaction canceled for table ${table}`);
          continue;
        }
        if (wait) await out.log('INFO', 'Compacting table ...');
        const work = { start, end, flush: !noFlush, iterators };
        await runOperation(shell, (options) => client.tables.compact(table, { ...options, ...work }), args);
        await out.log('INFO', `Compaction of table ${table} ${wait ? 'completed' : 'started'} for given range`);
      }
    },
  }),
];
