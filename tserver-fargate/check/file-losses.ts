import { chunksOf, groupBy } from '../../lib/base/collections.ts';
import { invariant } from '../../lib/base/errors.ts';
import { sleep } from '../../lib/base/runtime/waiting.ts';
import { spanAround } from '../../lib/data/row-span.ts';
import { isKnownOperation, operationRef, outcomeRef, startOperation } from '../../lib/metadata/operations.ts';
import { GIVING_UP_FILES } from '../../lib/metadata/stored/features.ts';
import { fromWireError } from '../../lib/rpc/channel.ts';
import type { Loss } from '../../lib/rpc/methods/check.ts';
import type { Peers } from '../cluster/peers.ts';
import type { Examination, ExaminationDeps } from './examination.ts';
import { type LossSource, ownerOfLoss } from './losses.ts';
import type { TableRowsLost } from './object-faults.ts';

/** A tablet's commit changes a count for each file that it loses, and for each copy of what is rescued. */
const LOSSES_PER_OPERATION = 32;

export interface FileLossDeps extends ExaminationDeps {
  readonly peers: Peers;
}

/**
 * The rows of missing and damaged files. The master gives them up, in operations that are numbered within the request, so
 * that a server which takes the request over finds them.
 */
export class FileLosses implements LossSource {
  readonly needs = GIVING_UP_FILES;
  private operations = 0;

  constructor(
    private readonly deps: FileLossDeps,
    private readonly request: { readonly id: string; readonly userId: string },
  ) {}

  async find({ lostRows }: Examination): Promise<Loss[]> {
    return this.lossesOf(lostRows, false);
  }

  async giveUp(losses: readonly Loss[]): Promise<Loss[]> {
    const { store, peers } = this.deps;
    const givenUp: Loss[] = [];
    for (const [tableId, ofTable] of groupBy(losses, (loss) => loss.tableId)) {
      for (const some of chunksOf(ofTable, LOSSES_PER_OPERATION)) {
        const accepted = some.map(({ file, rows, cause, entries, fromTimestamp, toTimestamp }) => {
          invariant(file !== undefined, "a file's loss names the file");
          return { file, rows, cause, entries, fromTimestamp, toTimestamp };
        });
        const work = { kind: 'giveUp', accepted, givenUp: [] } as const;
        const rows = spanAround(some.map((loss) => loss.rows));
        const operation = { id: this.operationId, tableId, userId: this.request.userId, rows, work };
        await store.transact((tx) => startOperation(store, tx, operation));
        peers.wakeMaster();
        givenUp.push(...(await this.finishOperation()));
      }
    }
    return givenUp;
  }

  async resume(): Promise<Loss[]> {
    const givenUp: Loss[] = [];
    while (await isKnownOperation(this.deps.store, this.operationId)) givenUp.push(...(await this.finishOperation()));
    return givenUp;
  }

  private get operationId(): string {
    return `${this.request.id}-${this.operations}`;
  }

  private async finishOperation(): Promise<Loss[]> {
    const { store, runtime, pollMs, signal } = this.deps;
    const id = this.operationId;
    while ((await store.get(operationRef(id))) !== undefined) await sleep(runtime.clock, pollMs / 16, signal);
    this.operations++;
    const outcome = await store.get(outcomeRef(id));
    if (outcome?.error !== undefined) throw fromWireError(outcome.error);
    return this.lossesOf(outcome?.givenUp?.map((lost) => ({ ...lost, tableId: outcome.tableId })) ?? [], true);
  }

  /** A table that has been purged meanwhile has nothing to lose. */
  private async lossesOf(lostRows: readonly TableRowsLost[], givenUp: boolean): Promise<Loss[]> {
    const catalog = await this.deps.catalogCache.refreshWith(lostRows.map(({ tableId }) => tableId));
    return lostRows.flatMap(({ tableId, ...lost }) =>
      catalog.hasAnyTable(tableId) ? [{ ...ownerOfLoss(catalog, tableId), ...lost, givenUp }] : [],
    );
  }
}
