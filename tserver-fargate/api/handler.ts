import type { Deadline } from '../../lib/base/runtime/deadline.ts';
import { Pacer } from '../../lib/base/runtime/pacer.ts';
import { partyOf, type Work, type YieldQueue } from '../../lib/base/runtime/yield-queue.ts';
import type { Catalog } from '../../lib/metadata/catalog/catalog.ts';
import { hasBegun } from '../../lib/metadata/operations.ts';
import type { Transaction } from '../../lib/metadata/store.ts';
import type { Call } from '../../lib/rpc/channel.ts';
import type { MethodName, Params, Result } from '../../lib/rpc/methods.ts';
import { PASSED_ON_SHARE } from '../../lib/rpc/time-limits.ts';
import type { UserMethod } from '../security/access.ts';
import type { Caller } from '../security/caller.ts';

/** A call that has been authorized against `catalog`. */
export interface Request {
  readonly user: Caller;
  readonly catalog: Catalog;
  /** Another server passed it on, so it must not be passed on again. */
  readonly forwarded: boolean;
  /** The address that the user called from, or empty. */
  readonly client: string;
  readonly deadline: Deadline;
  /** Resolves once the reply has left, where a carrier can tell. */
  readonly replied?: Promise<void>;
  /** Raises what the call counts for against the budget of calls in progress. It throws BUSY if there is no room. */
  readonly reserve?: (bytes: number) => void;
  /** The same for every repeat of the request, and unique otherwise. */
  id(): string;
}

/** What goes with a call that is passed on to another server, which gets a share of the time that is left. */
export function forwarding({
  user,
  client,
  deadline,
}: Request): Pick<Call, 'onBehalfOf' | 'client'> & { readonly timeoutMs: number } {
  deadline.check();
  return { onBehalfOf: user.identity, client, timeoutMs: deadline.shareMs(PASSED_ON_SHARE) };
}

/** For long work in a call. `stuck` says what could not be done in time. */
export function pacerOf(yields: YieldQueue, { user, deadline }: Request, work: Work, stuck: string): Pacer {
  return new Pacer(yields, partyOf(user.name, work), deadline, stuck);
}

export type Handler<M extends MethodName> = (params: Params<M>, request: Request) => Result<M> | Promise<Result<M>>;

/** A change to tables, users or settings. It is made once, on the latest catalog, and announced to every server. */
export interface CatalogChange<M extends MethodName> {
  change(tx: Transaction, params: Params<M>, request: Request): Promise<void>;
  /** Also given for a repeat, so it can depend on nothing but the request's id and what is stored. */
  result(requestId: string): Result<M> | Promise<Result<M>>;
  /** Whether the call may return only once no server can still act on the catalog as it was before. */
  readonly bindsAll?: (params: Params<M>) => boolean;
}

export type Handlers<M extends UserMethod> = { readonly [Each in M]: Handler<Each> | CatalogChange<Each> };

/** A change that returns nothing. */
export function changing<P>(change: (tx: Transaction, params: P, request: Request) => Promise<void>): {
  change: typeof change;
  result(): Record<never, never>;
} {
  return { change, result: () => ({}) };
}

/** A change that starts an operation, whose id is the request's. */
export function starting<P>(change: (tx: Transaction, params: P, request: Request) => Promise<void>): {
  change: typeof change;
  result(requestId: string): { operation: string };
} {
  return {
    // The catalog remembers only the latest requests, and a repeat could by now mean another table.
    change: async (tx, params, request) =>
      (await hasBegun(tx, request.id())) ? undefined : change(tx, params, request),
    result: (operation) => ({ operation }),
  };
}

/** A change that takes a name from a table. Once it has returned, no server takes the name for that table. */
export function freeingName<C extends object>(change: C): C & { readonly bindsAll: () => boolean } {
  return { ...change, bindsAll: () => true };
}

/** A change of properties. Once one that starts a change feed has returned, every server records its writes. */
export function settingProperties<P extends { readonly properties: object }>(
  change: (tx: Transaction, params: P, request: Request) => Promise<void>,
): ReturnType<typeof changing<P>> & { readonly bindsAll: (params: P) => boolean } {
  return { ...changing(change), bindsAll: ({ properties }) => 'table.changes.retention' in properties };
}
