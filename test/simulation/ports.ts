import { concatBytes } from '../../lib/base/bytes.ts';
import { collect } from '../../lib/base/collections.ts';
import { CumuloError } from '../../lib/base/errors.ts';
import type { Storage, StreamPace } from '../../lib/storage/ports.ts';
import type { Process } from './world.ts';

export interface PortFaults {
  /** How often a call fails, in one way or another. */
  readonly errorRate: number;
  readonly slowRate: number;
  readonly pace: StreamPace;
  /** Sees every call. If it returns `true`, nothing happens to the call but the steps that it takes itself. */
  intercept?(call: PortCall, steps: CatOnce): boolean;
  /** Sees every call that takes effect, when it does. */
  observe?(call: PortCall, result: unknown): void;
}

export interface PortCall {
  readonly process: Process;
  readonly port: keyof Storage;
  readonly method: string;
  readonly args: readonly unknown[];
}

/** The parts of a call, for a test that needs one exact schedule. They may come in any order, or never. */
export interface CatOnce {
  /** Has the call take effect, unless it has already. Resolves to its result, or to its error. */
  land(): Promise<unknown>;
  /** Lands the call, and sends its caller the outcome. */
  reply(): Promise<void>;
  /** Tells its caller that it failed, whether it has landed or not. */
  fail(): void;
}

/** When a call takes effect, if ever, and when and how its caller hears of it. */
interface Fate {
  readonly effectMs?: number;
  readonly replyMs: number;
  readonly fails: boolean;
}

/** The storage as one process sees it: through delays, and failures before, after and long before the effect. */
export function storageFor(process: Process, storage: Storage, faults: PortFaults, route = 'storage'): Storage {
  const { world } = process;
  const { objects, records, log } = storage;

  function fateOf(port: keyof Storage): Fate {
    const delay = () => (world.strikes(faults.slowRate) ? world.between(100, 3000) : world.between(1, 15));
    const effectMs = delay();
    if (process.isCut(port) || process.isCut(route)) return { replyMs: world.between(100, 2000), fails: true };
    if (process.isCut(`throttled ${port}`) && world.strikes(0.6)) return { replyMs: effectMs, fails: true };
    if (!world.strikes(faults.errorRate)) return { effectMs, replyMs: effectMs + delay(), fails: false };
    return world.random.pick([
      { replyMs: effectMs, fails: true },
      { effectMs, replyMs: effectMs + delay(), fails: true },
      {
        effectMs: effectMs + world.random.pick([50, 2000, 20_000]) * world.random.fraction(),
        replyMs: effectMs,
        fails: true,
      },
    ]);
  }

  function call<T>(port: keyof Storage, method: string, args: readonly unknown[], effect: () => Promise<T>) {
    return new Promise<T>((resolve, reject) => {
      if (process.dead) return;
      const made = { process, port, method, args };
      const send = (delayMs: number, deliver: () => void) =>
        process.after(delayMs, () => {
          if (process.interrupt()) process.after(0, deliver);
          else deliver();
        });
      const sendFailure = (delayMs: number) =>
        send(delayMs, () => reject(new CumuloError('UNAVAILABLE', `${port}.${method} failed`)));
      const takeEffect = <R>(then: (outcome: unknown, deliver: () => void) => R) =>
        effect().then(
          (result) => {
            faults.observe?.(made, result);
            return then(result, () => resolve(result));
          },
          (error) => then(error, () => reject(error)),
        );

      let landing: Promise<{ outcome: unknown; deliver: () => void }> | undefined;
      const landOnce = () => (landing ??= takeEffect((outcome, deliver) => ({ outcome, deliver })));
      const steps: CatOnce = {
        land: async () => (await landOnce()).outcome,
        reply: async () => void send(1, (await landOnce()).deliver),
        fail: () => void sendFailure(1),
      };
      if (faults.intercept?.(made, steps)) return;

      const { effectMs, replyMs, fails } = fateOf(port);
      if (fails) sendFailure(replyMs);
      if (effectMs === undefined) return;
      // It lands even if its caller has died by then.
      world.after(effectMs, () => takeEffect((_, deliver) => fails || send(replyMs - effectMs, deliver)));
    });
  }

  function checkRoom(level: 'room' | 'reserve') {
    if (process.isCut(level)) throw new CumuloError('STORAGE_FULL', 'The disk is full');
  }

  return {
    room: { check: () => checkRoom('room'), countLogged() {} },
    objects: {
      async putIfAbsent(name, content) {
        const bytes = content instanceof Uint8Array ? content : concatBytes(await collect(content));
        return call('objects', 'put', [name], () => objects.putIfAbsent(name, bytes));
      },
      get: (...args) => call('objects', 'get', args, () => objects.get(...args)),
      async *list(prefix, after) {
        yield* await call('objects', 'list', [prefix, after], () => collect(objects.list(prefix, after)));
      },
      delete: async (names) =>
        names.length === 0 ? undefined : call('objects', 'delete', [names], () => objects.delete(names)),
    },
    records: {
      get: (key) => call('records', 'get', [key], () => records.get(key)),
      query: (partition, options) =>
        call('records', 'query', [partition], async () => {
          // Short pages, so that a commit can fall between two and be seen in part.
          const page = await records.query(partition, options);
          const length = world.strikes(0.2) ? world.random.below(4) : page.records.length;
          return length >= page.records.length
            ? page
            : { records: page.records.slice(0, length), next: page.records[length].key.sort };
        }),
      commit: (id, changes) => call('records', 'commit', [changes], () => records.commit(id, changes)),
    },
    log: {
      pace: faults.pace,
      shards: () => call('log', 'shards', [], () => log.shards()),
      append: (shard, data) =>
        call('log', 'append', [shard, data], async () => {
          checkRoom('reserve');
          const place = await log.append(shard, data);
          if (world.strikes(0.1)) world.after(world.between(0, 50), () => log.append(shard, data));
          return place;
        }),
      async *read(shard, from) {
        const pages = log.read(shard, from)[Symbol.asyncIterator]();
        for (;;) {
          while (world.strikes(0.3)) yield await call('log', 'read', [shard], async () => []);
          const { done, value } = await call('log', 'read', [shard], () => pages.next());
          if (done) return;
          yield value;
        }
      },
      trim: (shard, needed) => call('log', 'trim', [shard], () => log.trim(shard, needed)),
    },
  };
}
