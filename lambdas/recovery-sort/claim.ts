import { CumuloError, hasCode } from '../../lib/base/errors.ts';
import { allFinished, Limiter } from '../../lib/base/runtime/concurrency.ts';
import { uniqueId } from '../../lib/base/runtime/runtime.ts';
import { Ticker } from '../../lib/base/runtime/ticker.ts';
import { abortError, ignore } from '../../lib/base/runtime/waiting.ts';
import { type ClosedLog, type LogState, logRef, SORTER_BEAT_MS } from '../../lib/metadata/logs.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';

/** For an object or a commit that saves a job's progress, with its retries. */
export const SAVE_FOR_MS = 20_000;

/**
 * A job's hold on the closed logs that it works on. It shows every second that the job is alive, however slowly pages
 * come, so that no other is started to compete for the shards. Each change is made on condition that it still holds.
 */
export class SorterClaim {
  /** As they were last stored. */
  private readonly held = new Map<string, ClosedLog>();
  private readonly id: string;
  private readonly ended = new AbortController();
  private readonly oneAtATime = new Limiter(1);

  constructor(private readonly store: MetadataStore) {
    this.id = uniqueId(store.runtime.random);
  }

  /** Aborts when another job has taken over. */
  get signal(): AbortSignal {
    return this.ended.signal;
  }

  get logs(): ClosedLog[] {
    return [...this.held.values()];
  }

  /** Takes the first log, and those of the others that it can. A log can be taken while its sorter is as it was found. */
  async take(found: readonly ClosedLog[]): Promise<boolean> {
    const { store, id } = this;
    const taken = await store.transact(
      async (tx) => {
        const current = await allFinished(found.map((log) => store.read(logRef(log.id))));
        const free = found.flatMap(({ sorter }, i) => {
          const stored = current[i];
          if (stored?.value.state !== 'closed') return [];
          const now = stored.value.sorter;
          const isFree = now === undefined || now.id === id || (now.id === sorter?.id && now.beats === sorter.beats);
          return isFree ? { stored, log: { ...stored.value, sorter: { id, beats: 0 } } } : [];
        });
        if (free[0]?.log.id !== found[0].id) return [];
        for (const { stored, log } of free) {
          tx.assume(stored.ref, stored);
          tx.put(stored.ref, log);
        }
        return free.map(({ log }) => log);
      },
      { forMs: SAVE_FOR_MS },
    );
    if (taken.length === 0) return false;
    for (const log of taken) this.held.set(log.id, log);
    const beat = (): Promise<void> =>
      this.change((log) => ({ ...log, sorter: { id, beats: (log.sorter?.beats ?? 0) + 1 } }));
    const startBeating = (): void =>
      new Ticker(store.runtime, this.signal, 'Holding logs', SORTER_BEAT_MS, beat).start();
    const cancel = store.runtime.clock.after(SORTER_BEAT_MS, startBeating);
    this.signal.addEventListener('abort', cancel);
    return true;
  }

  /** Changes every held log in one commit. One that is no longer closed, or is given no sorter, is held no more. */
  change(change: (log: ClosedLog) => LogState): Promise<void> {
    return this.oneAtATime.run(async () => {
      if (this.signal.aborted) throw abortError(this.signal);
      const changed = this.logs.map(change);
      try {
        await this.commit(changed);
      } catch (error) {
        if (hasCode(error, 'CANCELLED')) this.ended.abort(error);
        throw error;
      }
      for (const log of changed) {
        if (log.state === 'closed' && log.sorter !== undefined) this.held.set(log.id, log);
        else this.held.delete(log.id);
      }
    });
  }

  /** Lets the next job begin at once. */
  async end(): Promise<void> {
    if (this.held.size > 0) await this.change((log) => ({ ...log, sorter: undefined })).catch(ignore);
    this.ended.abort();
  }

  private commit(logs: readonly LogState[]): Promise<void> {
    return this.store.transact(
      async (tx) => {
        const current = await allFinished(logs.map(({ id }) => tx.get(logRef(id))));
        const lost = logs.find((_, i) => current[i]?.state !== 'closed' || current[i].sorter?.id !== this.id);
        if (lost !== undefined) throw new CumuloError('CANCELLED', `Another job is sorting log ${lost.id}`);
        for (const log of logs) tx.put(logRef(log.id), log);
      },
      { forMs: SAVE_FOR_MS },
    );
  }
}
