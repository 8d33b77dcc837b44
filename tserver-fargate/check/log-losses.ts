import { hasCode } from '../../lib/base/errors.ts';
import { allFinished, mapLimited } from '../../lib/base/runtime/concurrency.ts';
import { sameSpan } from '../../lib/data/row-span.ts';
import type { ServerAddress } from '../../lib/metadata/leases.ts';
import { type CounterRun, logRef } from '../../lib/metadata/logs.ts';
import { type LogReference, type StoredTablet, tabletRef } from '../../lib/metadata/tablets.ts';
import type { Loss } from '../../lib/rpc/methods/check.ts';
import type { RunReader } from '../../lib/wal/replay.ts';
import { type Replayable, replayable } from '../../lib/wal/replayable.ts';
import type { Peers } from '../cluster/peers.ts';
import type { CensusDeps } from './census.ts';
import type { Examination } from './examination.ts';
import { type LossSource, ownerOfLoss } from './losses.ts';

export interface LogLossDeps extends CensusDeps {
  readonly self: ServerAddress;
  readonly peers: Peers;
  readonly runs: RunReader;
}

/** The writes that tablets cannot replay, because records of a dead server's log are missing or damaged. */
export class LogLosses implements LossSource {
  private readonly origins = new Map<Loss, { readonly tablet: StoredTablet; readonly log: string }>();

  constructor(private readonly deps: LogLossDeps) {}

  async find({ census }: Examination): Promise<Loss[]> {
    const losses = await mapLimited(census.unloadable, 4, (tablet) =>
      allFinished(tablet.logs.filter((log) => !log.lossAccepted).map((log) => this.lossIn(tablet, log))),
    );
    return losses.flat().filter((loss) => loss !== undefined);
  }

  /** Marks each tablet's place in the log, so that its next load replays what is left. */
  async giveUp(losses: readonly Loss[]): Promise<Loss[]> {
    const origins = [...this.origins].filter(([loss]) => losses.includes(loss));
    const givenUp: Loss[] = [];
    for (const [loss, { tablet, log }] of origins) if (await this.accept(tablet, log)) givenUp.push(loss);
    await mapLimited([...new Set(origins.map(([, { tablet }]) => tablet))], 4, (tablet) => this.load(tablet));
    return givenUp.map((loss) => ({ ...loss, givenUp: true }));
  }

  private async lossIn(tablet: StoredTablet, reference: LogReference): Promise<Loss | undefined> {
    const { store, catalogCache } = this.deps;
    const { tableId, rows } = tablet;
    const log = replayable(await store.get(logRef(reference.id)), tableId, reference);
    if (log === undefined || log.isDispensable || !catalogCache.current.hasAnyTable(tableId)) return undefined;
    const [firstLost, lastLost] = log.loss?.counters ?? [log.lastCounter + 1, log.lastCounter];
    const before = await this.timesIn(tablet, log, [reference.firstCounter, firstLost - 1]);
    const after = await this.timesIn(tablet, log, [lastLost + 1, log.lastCounter]);
    const cause = log.loss?.cause ?? before.damage;
    if (cause === undefined) return undefined;
    // What a damaged run held may lie anywhere among the writes that are left.
    const isNarrowed = before.damage === undefined && after.damage === undefined;
    const loss: Loss = {
      ...ownerOfLoss(catalogCache.current, tableId),
      rows,
      cause,
      fromTimestamp: (isNarrowed ? before.last : undefined) ?? tablet.time.last,
      toTimestamp: isNarrowed ? after.first : undefined,
      givenUp: false,
    };
    this.origins.set(loss, { tablet, log: reference.id });
    return loss;
  }

  /** The tablet's clock after its first and its last write among these records. */
  private async timesIn(
    { tableId, rows }: StoredTablet,
    { runs }: Replayable,
    [firstCounter, lastCounter]: CounterRun,
  ): Promise<{ first?: bigint; last?: bigint; damage?: string }> {
    const found: { first?: bigint; last?: bigint; damage?: string } = {};
    if (firstCounter > lastCounter) return found;
    const onDamage = ({ message }: Error): void => {
      found.damage ??= message;
    };
    for await (const writes of this.deps.runs.read(runs, { tableId, rows, firstCounter, lastCounter, onDamage })) {
      found.first ??= writes.at(0)?.time;
      found.last = writes.at(-1)?.time ?? found.last;
    }
    return found;
  }

  /** Returns false if the tablet has been loaded meanwhile, because what it lacked was put back. */
  private accept({ tableId, rows }: StoredTablet, logId: string): Promise<boolean> {
    const ref = tabletRef(tableId, rows);
    return this.deps.store.transact(async (tx) => {
      const tablet = await tx.get(ref);
      if (tablet?.damage === undefined || !sameSpan(tablet.rows, rows)) return false;
      tx.put(ref, {
        ...tablet,
        logs: tablet.logs.map((log) => (log.id === logId ? { ...log, lossAccepted: true } : log)),
      });
      return true;
    });
  }

  /** The master would try only after a pause, and not at all for a table that is offline. */
  private async load(tablet: StoredTablet): Promise<void> {
    const { peers, self, catalogCache } = this.deps;
    try {
      await peers.perform(self, tablet, { kind: 'host' });
      if (!catalogCache.current.anyTable(tablet.tableId).isOnline)
        await peers.perform(self, tablet, { kind: 'release', discard: false });
    } catch (error) {
      // Another server was first, or the tablet has other damage, which the report will show.
      if (!hasCode(error, 'NOT_SERVING', 'DATA_LOSS', 'CORRUPT', 'OBJECT_MISSING')) throw error;
    }
  }
}
