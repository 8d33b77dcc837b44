import { createHash } from 'node:crypto';
import { CumuloError, isRetryable } from '../../lib/base/errors.ts';
import { MiB } from '../../lib/base/limits.ts';
import { pack } from '../../lib/base/packing.ts';
import { Limiter } from '../../lib/base/runtime/concurrency.ts';
import type { Deadline } from '../../lib/base/runtime/deadline.ts';
import { finishesWithin, ignore, sleep } from '../../lib/base/runtime/waiting.ts';
import { weightOf } from '../../lib/base/weight.ts';
import { isAlive } from '../../lib/metadata/leases.ts';
import { type LongCallRecord, longCallRef } from '../../lib/metadata/long-calls.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import { fromWireError, toWireError } from '../../lib/rpc/channel.ts';
import { WAITING_SHARE } from '../../lib/rpc/time-limits.ts';
import type { ServerLife } from './life.ts';

const AT_ONCE = 4;
const MAX_QUEUED = 256;
const MAX_QUEUED_BYTES = 32 * MiB;

interface LongCallDeps extends ServerLife {
  readonly store: MetadataStore;
}

interface LongCall {
  /** The same for the same call by the same user. */
  readonly id: string;
  /** The memory that its parameters keep while it waits. */
  readonly bytes: number;
}

export function longCall(method: string, userId: string, params: object): LongCall {
  const hash = createHash('sha256').update(pack([method, userId, params]));
  return { id: hash.digest('hex').slice(0, 32), bytes: weightOf(params) };
}

/**
 * Work that may outlast a call, and so is not bound by its deadline. The first server that is asked does it, and records the outcome for whichever is asked
 * next. If it dies, another starts again, so the work must leave only garbage when it is cut short.
 */
export class LongCalls {
  private readonly slots = new Limiter(AT_ONCE);
  private readonly running = new Map<string, Promise<void>>();
  private queuedBytes = 0;

  constructor(private readonly deps: LongCallDeps) {}

  /** The result, or `undefined` if the caller should ask again. Requires: a result that fits in a record. */
  async poll<T extends object>(
    { id, bytes }: LongCall,
    deadline: Deadline,
    work: () => Promise<T>,
  ): Promise<T | undefined> {
    const { store, self, runtime, signal, pollMs } = this.deps;
    const call = this.running.has(id) ? undefined : await this.claim(id);
    if (call?.outcome === undefined) {
      if (call?.serverId === self.id && !this.running.has(id)) this.start({ id, bytes }, work);
      await finishesWithin(
        runtime.clock,
        deadline.shareMs(WAITING_SHARE),
        this.running.get(id) ?? sleep(runtime.clock, pollMs / 4, signal),
      );
    }
    const outcome = call?.outcome ?? (await store.get(longCallRef(id)))?.outcome;
    if (outcome !== undefined && 'error' in outcome) throw fromWireError(outcome.error);
    return outcome?.result as T | undefined;
  }

  private claim(id: string): Promise<LongCallRecord> {
    const { store, self, runtime } = this.deps;
    // With no limit of time: a claim that landed unseen would keep others from work that nobody has started.
    return store.transact(async (tx) => {
      const known = await tx.get(longCallRef(id));
      if (known !== undefined && (known.outcome || (await isAlive(store, known.serverId)))) return known;
      if (this.slots.load >= MAX_QUEUED || this.queuedBytes >= MAX_QUEUED_BYTES)
        throw new CumuloError('BUSY', 'The server has too much slow work queued');
      const call = { serverId: self.id, changedMs: runtime.clock.wallMs() };
      tx.put(longCallRef(id), call);
      return call;
    });
  }

  private start({ id, bytes }: LongCall, work: () => Promise<object>): void {
    const { store, runtime } = this.deps;
    const record = (outcome: LongCallRecord['outcome']): Promise<void> =>
      store.transact(async (tx) => {
        const call = await tx.get(longCallRef(id));
        if (call?.outcome !== undefined) return;
        // With no outcome, whoever is asked next starts again.
        if (outcome === undefined) tx.delete(longCallRef(id));
        else tx.put(longCallRef(id), { serverId: this.deps.self.id, changedMs: runtime.clock.wallMs(), outcome });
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
      .finally(() => {
        this.running.delete(id);
        this.queuedBytes -= bytes;
      });
    this.queuedBytes += bytes;
    running.catch(ignore);
    this.running.set(id, running);
  }
}
