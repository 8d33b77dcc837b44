import { createHash } from 'node:crypto';
import { CumuloError, isRetryable } from '../../lib/data/errors.ts';
import { pack } from '../../lib/data/packing.ts';
import { Limiter } from '../../lib/data/runtime/concurrency.ts';
import { finishesWithin, ignore, sleep } from '../../lib/data/runtime/waiting.ts';
import { type ErrandRecord, errandRef } from '../../lib/metadata/errands.ts';
import { isAlive } from '../../lib/metadata/leases.ts';
import { fromWireError, toWireError } from '../../lib/rpc/channel.ts';
import type { ServerContext } from '../context.ts';

const AT_ONCE = 4;
const MAX_QUEUED = 256;
const WAIT_MS = 4000;

/** The same for the same call by the same user. */
export function errandId(method: string, userId: string, params: object): string {
  return createHash('sha256')
    .update(pack([method, userId, params]))
    .digest('hex')
    .slice(0, 32);
}

/**
 * Work that may outlast a call. The first server that is asked does it, and records the outcome for whichever is asked
 * next. If it dies, another starts again, so the work must leave only garbage when it is cut short.
 */
export class Errands {
  private readonly slots = new Limiter(AT_ONCE);
  private readonly running = new Map<string, Promise<void>>();

  constructor(private readonly context: ServerContext) {}

  /** The result, or `undefined` if the caller should ask again. Requires: a result that fits in a record. */
  async poll<T extends object>(id: string, work: () => Promise<T>): Promise<T | undefined> {
    const { store, self, runtime, signal, pollMs } = this.context;
    const errand = this.running.has(id) ? undefined : await this.claim(id);
    if (errand?.outcome === undefined) {
      if (errand?.serverId === self.id && !this.running.has(id)) this.start(id, work);
      await finishesWithin(runtime.clock, WAIT_MS, this.running.get(id) ?? sleep(runtime.clock, pollMs / 4, signal));
    }
    const outcome = errand?.outcome ?? (await store.get(errandRef(id)))?.outcome;
    if (outcome !== undefined && 'error' in outcome) throw fromWireError(outcome.error);
    return outcome?.result as T | undefined;
  }

  private claim(id: string): Promise<ErrandRecord> {
    const { store, self, runtime } = this.context;
    // With no limit of time: a claim that landed unseen would keep others from work that nobody has started.
    return store.transact(async (tx) => {
      const known = await tx.get(errandRef(id));
      if (known !== undefined && (known.outcome || (await isAlive(store, known.serverId)))) return known;
      if (this.slots.load >= MAX_QUEUED) throw new CumuloError('BUSY', 'The server has too much slow work queued');
      const errand = { serverId: self.id, changedMs: runtime.clock.wallMs() };
      tx.put(errandRef(id), errand);
      return errand;
    });
  }

  private start(id: string, work: () => Promise<object>): void {
    const { store, runtime } = this.context;
    const record = (outcome: ErrandRecord['outcome']): Promise<void> =>
      store.transact(async (tx) => {
        const errand = await tx.get(errandRef(id));
        if (errand?.outcome !== undefined) return;
        // With no outcome, whoever is asked next starts again.
        if (outcome === undefined) tx.delete(errandRef(id));
        else tx.put(errandRef(id), { serverId: this.context.self.id, changedMs: runtime.clock.wallMs(), outcome });
      });
    const running = this.slots
      .run(work)
      .then(
        (result) => record({ result }),
        (error) =>
          isRetryable(error)
            ? record(undefined).then(() => Promise.reject(error))
            : record({ error: toWireError(error) }),
      )
      .finally(() => this.running.delete(id));
    running.catch(ignore);
    this.running.set(id, running);
  }
}
