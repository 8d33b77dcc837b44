// What the commands that read entries have in common.

import { setImmediate } from 'node:timers/promises';
import { invalid } from '../../../lib/base/errors.ts';
import { checkAborted } from '../../../lib/base/runtime/waiting.ts';
import type { Column, ScanOptions } from '../../../lib/client/scanning/read-options.ts';
import type { Scan } from '../../../lib/client/scanning/scan.ts';
import type { Entries } from '../../../lib/data/entry.ts';
import { Range } from '../../../lib/data/range.ts';
import type { IteratorSetting } from '../../../lib/settings/iterator-setting.ts';
import type { Shell } from '../declaration.ts';
import { type Arguments, flag, toggle } from '../declaration.ts';
import { FORMATTER_PROPERTY, findInterpreter, INTERPRETER_PROPERTY, type Interpreter } from '../formats.ts';
import { type Formatter, findFormatter } from '../formatters.ts';
import { UNSUPPORTED_IN_SCANS } from '../unsupported.ts';
import { authorizations, bytes, className, columnList, oneOf, text } from '../values.ts';
import { noPagination, output, table, timeout } from './shared.ts';

export const SCAN = {
  table,
  begin: flag('-b --begin-row', bytes('ROW'), 'the first row'),
  end: flag('-e --end-row', bytes('ROW'), 'the last row'),
  beginExclusive: toggle('-be --begin-exclusive', 'leave out the row of -b'),
  endExclusive: toggle('-ee --end-exclusive', 'leave out the row of -e'),
  row: flag('-r --row', bytes('ROW'), 'only this row'),
  columns: flag('-c --columns', columnList, 'only these columns'),
  family: flag('-cf --column-family', bytes('FAMILY'), 'only this family'),
  qualifier: flag('-cq --column-qualifier', bytes('QUALIFIER'), 'only this qualifier of -cf'),
  authorizations: flag('-s --scan-authorizations', authorizations, "scan with these (default: all the user's)"),
  timestamps: toggle('-st --show-timestamps', 'show timestamps'),
  noPagination,
  output,
  profile: flag('-pn --profile', text('PROFILE'), 'the iterators of scan, count and deletemany'),
  context: flag('-cc --context', text('CONTEXT'), "where Java classes are looked for (default: the table's context)"),
  timeout,
  formatter: flag('-fm --formatter', className, 'how to print entries'),
  interpreter: flag('-i --interpreter', className, 'how to read rows and columns'),
  both: flag('-fi --fmt-interpreter', className, 'both -fm and -i'),
  consistency: flag(
    '-cl --consistency-level',
    oneOf('LEVEL', 'immediate', 'eventual'),
    'immediate or eventual; both are served as immediate',
  ),
  ...UNSUPPORTED_IN_SCANS,
};

export const SCAN_CONFLICTS = [
  ['row', 'begin'],
  ['row', 'end'],
  ['columns', 'family'],
  ['columns', 'qualifier'],
] as const;

export type ScanArguments = Arguments<typeof SCAN>;

export interface ScanPlan {
  readonly table: string;
  readonly range: Range;
  readonly options: ScanOptions;
  readonly format: Formatter;
}

export async function planScan(shell: Shell, args: ScanArguments): Promise<ScanPlan> {
  const { client, call } = shell;
  const table = shell.tableOr(args.table);
  const [properties, authorizations] = await shell.within(
    args.timeout,
    Promise.all([
      client.tables.getProperties(table, call),
      args.authorizations ?? client.security.getAuthorizations(shell.user, call),
    ]),
  );
  const interpret = findInterpreter(args.interpreter ?? args.both ?? properties[INTERPRETER_PROPERTY]);
  return {
    table,
    range: rangeOf(args, interpret),
    options: { ...call, authorizations, columns: columnsOf(args, interpret), context: args.context },
    format: await findFormatter(shell, args.formatter ?? args.both ?? properties[FORMATTER_PROPERTY]),
  };
}

export function profileIterators(shell: Shell, profile: string): IteratorSetting[] {
  const iterators = shell.profiles.get(profile);
  if (iterators === undefined) throw invalid(`Profile ${profile} does not exist`);
  return iterators;
}

/** Those of the profile, or else those that `setscaniter` gave the table. */
export function scanIterators(shell: Shell, { profile }: ScanArguments, table: string): IteratorSetting[] | undefined {
  return profile === undefined ? shell.scanIterators.get(table) : profileIterators(shell, profile);
}

/** The ordered scan that `scan` and `deletemany` read. */
export function orderedScan(shell: Shell, args: ScanArguments, { table, range, options }: ScanPlan): Scan {
  return shell.client.scan(table, { ...options, range, iterators: scanIterators(shell, args, table) });
}

export async function* batchesOf(shell: Shell, scan: Scan, { timeout }: ScanArguments): AsyncGenerator<Entries, void> {
  const { signal } = shell.call;
  const batches = scan.batches();
  for (;;) {
    const { done, value } = await shell.within(timeout, batches.next());
    checkAborted(signal);
    if (done) return;
    yield value;
    // An instance in this process answers without waiting, which would keep Ctrl-C from being read.
    await setImmediate();
  }
}

function rangeOf({ row, begin, end, beginExclusive, endExclusive }: ScanArguments, interpret: Interpreter): Range {
  if (row !== undefined) return Range.exact(interpret(row));
  const bounds = { startInclusive: !beginExclusive, endInclusive: !endExclusive };
  return new Range(begin && interpret(begin), end && interpret(end), bounds);
}

function columnsOf({ columns, family, qualifier }: ScanArguments, interpret: Interpreter): Column[] | undefined {
  if (qualifier !== undefined && family === undefined) throw invalid('-cq needs -cf');
  const pairs = family ? [[family, qualifier] as const] : columns;
  return pairs?.map(([family, qualifier]) => ({
    family: interpret(family),
    qualifier: qualifier && interpret(qualifier),
  }));
}
