import type { Scan } from '../../../lib/client/scanning/scan.ts';
import type { IteratorSetting } from '../../../lib/settings/iterator-setting.ts';
import { counted } from '../../printing/output.ts';
import type { Shell } from '../declaration.ts';
import { type Arguments, type Command, command, flag, operands, toggle } from '../declaration.ts';
import { unescaped } from '../formats.ts';
import type { Formatter } from '../formatters.ts';
import { positive, text } from '../values.ts';
import {
  batchesOf,
  orderedScan,
  planScan,
  SCAN,
  SCAN_CONFLICTS,
  type ScanArguments,
  scanIterators,
} from './scanning.ts';

const HIGHEST_PRIORITY = 2 ** 31 - 1;

function printScan(shell: Shell, scan: Scan, format: Formatter, args: ScanArguments & { few?: number }): Promise<void> {
  const style = { timestamps: args.timestamps, values: true, maxBytes: args.few };
  async function* lines(): AsyncGenerator<string[]> {
    for await (const entries of batchesOf(shell, scan, args)) yield await format(entries, style);
  }
  return shell.out.list(lines(), args);
}

const few = flag('-f --show-few', positive, 'show at most this many bytes of each field');

const SEARCH = {
  ...SCAN,
  few,
  threads: flag('-nt --num-threads', positive, 'tablets to read at once (default: 20)'),
  negate: toggle('-v --negate', 'show the entries that match none instead'),
};

/** Scans through the filters, which sit above all of the table's iterators. */
async function search(
  shell: Shell,
  args: Arguments<typeof SEARCH>,
  type: string,
  filters: readonly Record<string, string>[],
): Promise<void> {
  const { table, range, options, format } = await planScan(shell, args);
  const iterators = filters.map(
    (filter, i): IteratorSetting => ({
      priority: HIGHEST_PRIORITY - i,
      name: `shell_grep${i}`,
      type,
      options: { ...filter, negate: String(args.negate) },
    }),
  );
  const scan = shell.client.batchScan(table, {
    ...options,
    ranges: [range],
    iterators,
    concurrency: args.threads ?? 20,
  });
  await printScan(shell, scan, format, args);
}

export const READING: readonly Command[] = [
  command({
    names: ['scan'],
    description: 'shows entries in key order',
    parameters: {
      ...SCAN,
      few,
      reverse: toggle('-rv --reverse', 'show the last row first'),
      rowLimit: flag('-rl --row-limit', positive, 'show at most this many rows'),
    },
    exclusive: SCAN_CONFLICTS,
    async run(args, shell) {
      const plan = await planScan(shell, args);
      const options = { ...plan.options, reverse: args.reverse, rowLimit: args.rowLimit };
      await printScan(shell, orderedScan(shell, args, { ...plan, options }), plan.format, args);
    },
  }),
  command({
    names: ['count'],
    description: 'shows how many rows and entries a scan would show',
    parameters: SCAN,
    exclusive: SCAN_CONFLICTS,
    async run(args, shell) {
      const { table, range, options } = await planScan(shell, args);
      const counting = shell.client.count(table, { ...options, range, iterators: scanIterators(shell, args, table) });
      const { rows, entries } = await shell.within(args.timeout, counting);
      await shell.out.list([[`${counted(rows, 'row')}, ${counted(entries, 'entry', 'entries')}`]], args);
    },
  }),
  command({
    names: ['grep'],
    description: 'shows the entries that hold every term, in no particular order',
    parameters: { terms: operands(text('TERM'), 1), ...SEARCH },
    exclusive: SCAN_CONFLICTS,
    run: (args, shell) =>
      search(
        shell,
        args,
        'GrepIterator',
        args.terms.map((term) => ({ term })),
      ),
  }),
  command({
    names: ['egrep'],
    description: 'shows the entries in which each pattern matches a whole field, in no particular order',
    parameters: {
      patterns: operands(text('REGEX'), 1),
      ...SEARCH,
      global: toggle('-g --global', 'match any part of a field'),
    },
    exclusive: SCAN_CONFLICTS,
    run(args, shell) {
      const filters = args.patterns.map((regex) => ({
        rowRegex: regex,
        colfRegex: regex,
        colqRegex: regex,
        valueRegex: regex,
        orFields: 'true',
        matchSubstring: String(args.global),
      }));
      return search(shell, args, 'RegExFilter', filters);
    },
  }),
  command({
    names: ['maxrow'],
    description: 'shows the greatest row that has a visible entry',
    parameters: SCAN,
    exclusive: SCAN_CONFLICTS,
    async run(args, shell) {
      const { table, range, options } = await planScan(shell, args);
      const row = await shell.within(args.timeout, shell.client.tables.getMaxRow(table, { ...options, range }));
      await shell.out.list([row === undefined ? [] : [unescaped(row)]], args);
    },
  }),
];
