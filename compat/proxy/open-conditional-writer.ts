import { EMPTY, printable } from '../../lib/base/bytes.ts';
import { CumuloError, hasCode, invalid } from '../../lib/base/errors.ts';
import { allFinished } from '../../lib/base/runtime/concurrency.ts';
import type { Client } from '../../lib/client/client.ts';
import type { Condition } from '../../lib/client/writing/conditional-batch.ts';
import type { ConditionalWriter } from '../../lib/client/writing/conditional-writer.ts';
import type { Mutation } from '../../lib/data/mutation.ts';
import { checkLabel, labelEvaluator } from '../../lib/data/visibility.ts';
import type { ValueOf } from '../thrift/types.ts';
import type * as t from './api/types.ts';
import { toIterator, toMutation } from './conversions.ts';
import { checkAmounts, concurrencyOf, memoryOf, timed } from './open-writer.ts';
import type { TiedTable } from './tied-table.ts';

type Status = ValueOf<typeof t.ConditionalStatus>;
type Row = readonly [Uint8Array, ValueOf<typeof t.ConditionalUpdates>];

interface Write {
  readonly mutation: Mutation;
  readonly conditions: readonly (Condition & { readonly visibility: Uint8Array })[];
}

/** Gives each row a status, where the client gives an outcome or an error. */
export class OpenConditionalWriter {
  private readonly open: () => ConditionalWriter;
  private writer: ConditionalWriter;
  private readonly satisfies: (label: Uint8Array) => boolean;
  private readonly timeoutMs: number;

  constructor(
    client: Client,
    private readonly table: TiedTable,
    options: Partial<ValueOf<typeof t.ConditionalWriterOptions>> = {},
  ) {
    const { maxMemory = 0n, timeoutMs = 0n, threads = 0, authorizations = [] } = options;
    checkAmounts({ maxMemory, timeoutMs, threads });
    this.timeoutMs = Number(timeoutMs);
    this.satisfies = labelEvaluator(authorizations);
    this.open = () =>
      client.createConditionalWriter(table.name, {
        tableId: table.id,
        authorizations,
        maxMemoryBytes: memoryOf(maxMemory),
        concurrency: concurrencyOf(threads),
      });
    this.writer = this.open();
  }

  /** All rows are checked before any is sent: a call that fails cannot say which were applied. */
  async write(rows: readonly Row[]): Promise<Status[]> {
    const writes = rows.map(toWrite);
    const { timeoutMs } = this;
    const full = (): Error =>
      new CumuloError('TIMED_OUT', `Earlier updates filled the writer for ${timeoutMs} ms. None of these was sent`);
    if (await this.table.passToSuccessor()) {
      // Whatever it still holds has been reported as UNKNOWN, so nobody waits for that.
      void this.writer.close();
      this.writer = this.open();
    }
    await timed(timeoutMs, this.writer.ready(), full);
    return allFinished(writes.map((write) => this.statusOf(write))).finally(() => this.table.noteUse());
  }

  close(): Promise<void> {
    return this.writer.close();
  }

  private async statusOf({ mutation, conditions }: Write): Promise<Status> {
    const isVisible = conditions.every(({ visibility }) => visibility.length === 0 || this.satisfies(visibility));
    if (!isVisible) return 'INVISIBLE_VISIBILITY';
    try {
      return (await timed(this.timeoutMs, this.writer.write(mutation, conditions))) === 'accepted'
        ? 'ACCEPTED'
        : 'REJECTED';
    } catch (error) {
      if (hasCode(error, 'MUTATIONS_REJECTED')) return 'VIOLATED';
      if (hasCode(error, 'OUTCOME_UNKNOWN')) return 'UNKNOWN';
      throw error;
    }
  }
}

function toWrite([row, { conditions, updates }]: Row): Write {
  if (conditions.length === 0 || updates.length === 0) {
    throw invalid(`The row ${printable(row.subarray(0, 100))} needs at least one condition and one update`);
  }
  return {
    mutation: toMutation([row, updates]),
    conditions: conditions.map(({ column, timestamp, value, iterators }) => {
      const { colFamily: family, colQualifier: qualifier = EMPTY, colVisibility: visibility = EMPTY } = column;
      checkLabel(visibility);
      return { family, qualifier, visibility, timestamp, value, iterators: iterators?.map(toIterator) };
    }),
  };
}
