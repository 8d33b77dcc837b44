import { allFinished } from '../../../lib/base/runtime/concurrency.ts';
import { LEASES, type ServerAddress } from '../../../lib/metadata/leases.ts';
import type { EraseWork } from '../../../lib/metadata/operation-records.ts';
import type { Step, StepContext } from './step.ts';
import { taskStep } from './visits.ts';

/** Has each tablet take the rows out of its files, and then has the servers' logs let go of them. */
export async function eraseStep(context: StepContext, work: EraseWork): Promise<Step> {
  const { deps, operation, table } = context;
  const { ranges, physically } = work;
  if (!work.rewritten) {
    const step = await taskStep(context, { kind: 'erase', ranges: [...ranges], physically });
    // A stream that keeps its records for a set time would keep them whatever was flushed.
    const drains = physically && table.settings.get('monitor.walog.retention') === 0;
    return step.next === undefined && drains ? { ...step, next: { work: { ...work, rewritten: true } } } : step;
  }
  // Any server may have hosted the rows once, and one log holds the writes of all a server's tablets.
  const drain = async (server: ServerAddress): Promise<void> => {
    for (let done = false; !done; )
      ({ done } = await deps.peers.call(server, 'peer.drain', { server: server.id, request: operation.id }));
  };
  await allFinished((await deps.store.list(LEASES)).map(drain));
  return { tablets: 0 };
}
