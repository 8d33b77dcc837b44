import { LRUCache } from 'lru-cache';
import { groupBy } from '../lib/base/collections.ts';
import { Limiter } from '../lib/base/runtime/concurrency.ts';
import { ignore } from '../lib/base/runtime/waiting.ts';
import type { Login } from './logins.ts';

const MOST_REFUSALS = 10_000;

export interface HandleLimits {
  readonly idleMs: number;
  /** Of each kind. */
  readonly maxHandles: number;
  /** What those of one kind may hold in all. @default no limit */
  readonly maxBytes?: number;
}

export interface Closable {
  /** The most memory that it holds between calls. */
  readonly bytes?: number;
  /** What calls are to be told once it has been closed in its present state, if not that their id is unknown. */
  readonly refusal?: Error;
  close(): Promise<void>;
}

export interface HandleKind<T> {
  /** One that nobody can guess. */
  newId(): string;
  unknown(): Error;
  /** Told why closing failed, when no caller asked for it. */
  onFailure(error: unknown, value: T): void;
}

interface Held<T> {
  readonly value: T;
  readonly login: Login;
  /** An id works on any connection, so calls on one handle have to queue. */
  readonly queue: Limiter;
  readonly expiry: NodeJS.Timeout;
}

/** The open scanners or writers, by id. Those that are left idle, or are too many, are closed. */
export class Handles<T extends Closable> {
  /** The one that has been idle longest comes first. */
  private readonly held = new Map<string, Held<T>>();
  private bytes = 0;
  private readonly closing = new Map<string, Promise<void>>();
  private readonly refusals = new LRUCache<string, Error>({ max: MOST_REFUSALS });

  constructor(
    private readonly limits: HandleLimits,
    private readonly kind: HandleKind<T>,
  ) {}

  add(login: Login, value: T): string {
    const id = this.kind.newId();
    const queue = new Limiter(1);
    const expiry = setTimeout(() => queue.load === 0 && this.drop(id), this.limits.idleMs).unref();
    this.held.set(id, { value, login: login.hold(), queue, expiry });
    this.bytes += value.bytes ?? 0;
    const { maxHandles, maxBytes = Number.POSITIVE_INFINITY } = this.limits;
    while (this.held.size > maxHandles || (this.bytes > maxBytes && this.held.size > 1)) this.drop(this.leastMissed());
    return id;
  }

  list(): { readonly id: string; readonly value: T; readonly user: string; readonly isBusy: boolean }[] {
    return Array.from(this.held, ([id, { value, login, queue }]) => ({
      id,
      value,
      user: login.user,
      isBusy: queue.load > 0,
    }));
  }

  has(id: string): boolean {
    return this.held.has(id);
  }

  async use<R>(id: string, task: (value: T) => Promise<R>): Promise<R> {
    const held = this.find(id);
    this.held.delete(id);
    this.held.set(id, held);
    try {
      return await held.queue.run(() => task(held.value));
    } finally {
      if (this.held.has(id)) held.expiry.refresh();
    }
  }

  /** Calls that came before this one still run. */
  async close(id: string): Promise<void> {
    const { value, login, queue, expiry } = this.find(id);
    this.held.delete(id);
    this.bytes -= value.bytes ?? 0;
    clearTimeout(expiry);
    const closed = queue.run(() => {
      this.refusals.set(id, value.refusal);
      return value.close();
    });
    this.closing.set(id, closed);
    try {
      await closed;
    } finally {
      this.closing.delete(id);
      login.release();
    }
  }

  /** Also waits if someone else is closing it. */
  async closeIfOpen(id: string): Promise<void> {
    this.drop(id);
    await this.closing.get(id)?.catch(ignore);
  }

  /** Closes a handle, if it is open, with nobody waiting for that. */
  drop(id: string): void {
    const held = this.held.get(id);
    if (held !== undefined) this.close(id).catch((error: unknown) => this.kind.onFailure(error, held.value));
  }

  async closeAll(): Promise<void> {
    for (const id of [...this.held.keys()]) this.drop(id);
    await Promise.allSettled(this.closing.values());
  }

  private find(id: string): Held<T> {
    const held = this.held.get(id);
    if (held === undefined) throw this.refusals.get(id) ?? this.kind.unknown();
    return held;
  }

  /** The idlest of the user who has the most, so that one who never closes any loses only their own. */
  private leastMissed(): string {
    const byUser = [...groupBy([...this.held], ([, { login }]) => login.user).values()];
    const [[id]] = byUser.reduce((most, each) => (each.length > most.length ? each : most));
    return id;
  }
}
