import { hasCode } from '../../../lib/base/errors.ts';
import { allFinished } from '../../../lib/base/runtime/concurrency.ts';
import type { Ticker } from '../../../lib/base/runtime/ticker.ts';
import { sleep } from '../../../lib/base/runtime/waiting.ts';
import { leaseRef } from '../../../lib/metadata/leases.ts';
import type { LogCheckpoint } from '../../../lib/metadata/logs.ts';
import type { MetadataStore } from '../../../lib/metadata/store.ts';
import { comparePositions } from '../../../lib/wal/shards.ts';
import type { LogWriter } from '../../../lib/wal/writer.ts';
import type { ServerLife } from '../../cluster/life.ts';
import type { CompactionScheduler } from '../compaction/scheduler.ts';
import type { HostedTablets } from '../hosted-tablets.ts';

/** Of a poll, the time between two looks at the lease. */
const LOOK_POLLS = 0.05;

export interface DrainDeps extends ServerLife {
  readonly store: MetadataStore;
  readonly log: LogWriter;
  readonly tablets: HostedTablets;
  readonly scheduler: CompactionScheduler;
  readonly renewing: Ticker;
  readonly copying: Ticker;
}

/** Lets the next garbage collection delete all that is in this server's log now, and in the logs that it has replayed. */
export async function drainLog(deps: DrainDeps): Promise<void> {
  const { log } = deps;
  const positions = Object.entries(await log.beginAnew());
  await flushAll(deps);
  await untilStored(deps, (checkpoint) =>
    positions.every(([shard, position]) => comparePositions(checkpoint.positions[shard] ?? position, position) >= 0),
  );
  // A copy that was made meanwhile may hold old records beside new ones, and stays until those are flushed too.
  await flushAll(deps);
}

/** Resolves once the stored checkpoint needs none of the records that have been applied by now. */
async function flushAll(deps: DrainDeps): Promise<void> {
  const { log, tablets, scheduler } = deps;
  const { applied } = log;
  const flushing = tablets.all().filter(({ memtables }) => memtables.length > 0);
  await allFinished(
    flushing.map((tablet) =>
      // The pieces of one that has just split are due for a flush anyway, and a purged table's are released.
      scheduler
        .flushNow(tablet, { regardless: true })
        .catch((error) => (hasCode(error, 'NOT_SERVING', 'TABLE_DOESNT_EXIST') ? undefined : Promise.reject(error))),
    ),
  );
  await untilStored(deps, ({ firstNeeded }) => firstNeeded > applied);
}

async function untilStored(deps: DrainDeps, holds: (checkpoint: LogCheckpoint) => boolean): Promise<void> {
  const { store, self, runtime, pollMs, signal } = deps;
  for (let pauseMs = LOOK_POLLS * pollMs; ; pauseMs = Math.min(1.5 * pauseMs, pollMs)) {
    const lease = await store.get(leaseRef(self.id));
    if (lease !== undefined && holds(lease.log)) return;
    deps.copying.wake();
    deps.renewing.wake();
    await sleep(runtime.clock, pauseMs, signal);
  }
}
