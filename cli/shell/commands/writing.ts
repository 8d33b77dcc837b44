import { hasCode } from '../../../lib/base/errors.ts';
import type { Entry } from '../../../lib/data/entry.ts';
import { Mutation } from '../../../lib/data/mutation.ts';
import type { Shell } from '../declaration.ts';
import { type Command, command, flag, operand } from '../declaration.ts';
import { bytes, oneOf, timestamp } from '../values.ts';
import { deleteRows, erase } from './reshaping.ts';
import { batchesOf, orderedScan, planScan, SCAN, SCAN_CONFLICTS } from './scanning.ts';
import { force, table, timeout } from './shared.ts';

export const CELL = {
  row: operand(bytes('ROW')),
  family: operand(bytes('FAMILY')),
  qualifier: operand(bytes('QUALIFIER')),
};

export const UPDATE = {
  table,
  visibility: flag('-l --visibility-label', bytes('LABEL'), "the cell's label"),
  timestamp: flag('-ts --timestamp', timestamp, "the timestamp (default: the tablet's clock)"),
  timeout,
};

async function write(shell: Shell, table: string, mutations: Mutation[], timeoutMs: number | undefined): Promise<void> {
  try {
    await shell.within(timeoutMs, shell.client.write(table, mutations, shell.call));
  } catch (error) {
    await shell.out.say(rejectionLines(table, error));
    throw error;
  }
}

function rejectionLines(table: string, error: unknown): string[] {
  if (hasCode(error, 'PERMISSION_DENIED')) return ['\tAuthorization Failures:', `\t\t${table} [${error.code}]`];
  if (!hasCode(error, 'MUTATIONS_REJECTED')) return [];
  const summaries = (error.violations ?? []).map(
    ({ constraint, code, description, count }) =>
      `\t\tConstraintViolationSummary(constrainClass:${constraint}, violationCode:${code}, ` +
      `violationDescription:${description}, numberOfViolatingMutations:${count})`,
  );
  return ['\tConstraint Failures:', ...summaries];
}

function deletionOf({ row, family, qualifier, visibility, timestamp }: Entry): Mutation {
  return new Mutation(row).putDelete(family, qualifier, { visibility, timestamp });
}

export const WRITING: readonly Command[] = [
  command({
    names: ['insert'],
    description: 'writes an entry, which is durable when the command returns',
    parameters: {
      ...CELL,
      value: operand(bytes('VALUE')),
      ...UPDATE,
      durability: flag(
        '-d --durability',
        oneOf('LEVEL', 'default', 'none', 'log', 'flush', 'sync'),
        'none, log, flush or sync; every level is served as sync',
      ),
    },
    run({ visibility, timestamp, ...args }, shell) {
      const mutation = new Mutation(args.row).put(args.family, args.qualifier, args.value, { visibility, timestamp });
      return write(shell, shell.tableOr(args.table), [mutation], args.timeout);
    },
  }),
  command({
    names: ['delete'],
    description: 'hides the versions of a cell up to a timestamp',
    parameters: { ...CELL, ...UPDATE },
    run({ visibility, timestamp, ...args }, shell) {
      const mutation = new Mutation(args.row).putDelete(args.family, args.qualifier, { visibility, timestamp });
      return write(shell, shell.tableOr(args.table), [mutation], args.timeout);
    },
  }),
  command({
    names: ['deletemany'],
    description: 'deletes the entries that a scan finds, asking about each',
    parameters: { ...SCAN, force },
    exclusive: SCAN_CONFLICTS,
    async run(args, shell) {
      const plan = await planScan(shell, args);
      const scan = orderedScan(shell, args, plan);
      async function* outcomes(): AsyncGenerator<string[]> {
        // A file for the report that cannot be written must fail before anything is deleted.
        yield [];
        for await (const batch of batchesOf(shell, scan, args)) {
          const entries = [...batch];
          const lines = await plan.format(batch, { timestamps: args.timestamps, values: false });
          const step = args.force ? entries.length : 1;
          for (let i = 0; i < entries.length; i += step) {
            const agreed = args.force || (await shell.out.confirm(`Delete { ${lines[i]} } ? `));
            if (agreed === undefined) return;
            // An entry is reported as deleted only once that is durable.
            if (agreed) await write(shell, plan.table, entries.slice(i, i + step).map(deletionOf), args.timeout);
            yield lines.slice(i, i + step).map((line) => `${agreed ? '[DELETED]' : '[SKIPPED]'} ${line}`);
          }
        }
      }
      await shell.out.list(outcomes(), { output: args.output, noPagination: true });
    },
  }),
  deleteRows,
  erase,
];
