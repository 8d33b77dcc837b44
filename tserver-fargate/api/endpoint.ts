import { createHash } from 'node:crypto';
import { CumuloError, hasCode } from '../../lib/data/errors.ts';
import { uniqueId } from '../../lib/data/runtime/runtime.ts';
import { checkAborted, within } from '../../lib/data/runtime/waiting.ts';
import type { Catalog, UserRecord } from '../../lib/metadata/catalog.ts';
import type { Call, Credentials, Endpoint } from '../../lib/rpc/channel.ts';
import { checkMethodName, type Params, parseParams, type Result } from '../../lib/rpc/methods.ts';
import type { ServerContext } from '../context.ts';
import { authorize, isPeerMethod, type PeerMethod, permissionDenied, type UserMethod } from '../security/access.ts';
import { type Authenticator, badCredentials } from '../security/authenticator.ts';
import type { Handlers, Request } from './handler.ts';

export type PeerHandlers = { readonly [M in PeerMethod]: (params: Params<M>) => Result<M> | Promise<Result<M>> };

/** Finds the caller in a catalog, or throws if the login no longer holds there. */
type Identify = (catalog: Catalog) => UserRecord;

/** Well within API Gateway's 29 s. Work that takes longer goes on, and the caller's retry finds it. */
const ANSWER_WITHIN_MS = 10_000;
/** No call is authorized against a catalog older than this many polls. */
const MAX_CATALOG_AGE_POLLS = 4;

/** Where every call to a server arrives: login, validation, authorization, and then its handler. */
export class ServerEndpoint implements Endpoint {
  constructor(
    private readonly context: ServerContext,
    private readonly authenticator: Authenticator,
    private readonly handlers: Handlers<UserMethod>,
    private readonly peerHandlers: PeerHandlers,
  ) {}

  async login(credentials: Credentials): Promise<(call: Call) => Promise<unknown>> {
    checkAborted(this.context.signal);
    if ('peerToken' in credentials) {
      if (this.authenticator.isPeer(credentials.peerToken)) return (call) => this.inTime(call, this.fromPeer(call));
      this.audit('login refused', { peer: true });
      throw new CumuloError(
        'BAD_CREDENTIALS',
        'The servers belong to different instances, or differ in instance.secret',
      );
    }

    const user = await this.authenticator.verify(credentials.user, credentials.password);
    if (user === undefined) {
      this.audit('login refused', {
        user: this.context.catalog.current.users.has(credentials.user) ? credentials.user : '(unknown)',
      });
      throw badCredentials(credentials.user);
    }
    const identify: Identify = (catalog) => {
      const current = catalog.users.get(user.name);
      if (current?.passwordHash !== user.passwordHash) throw badCredentials(user.name);
      return current;
    };
    return (call) => this.inTime(call, this.fromUser(call, identify, false));
  }

  private inTime({ method }: Call, work: Promise<unknown>): Promise<unknown> {
    const late = (): Error => new CumuloError('BUSY', `${method} is taking more than ${ANSWER_WITHIN_MS / 1000} s`);
    return within(this.context.runtime.clock, ANSWER_WITHIN_MS, work, late);
  }

  private async fromPeer(call: Call): Promise<unknown> {
    const { method, onBehalfOf } = call;
    checkMethodName(method);
    checkAborted(this.context.signal);
    if (isPeerMethod(method)) return this.callPeerHandler(method, call.params);
    return this.fromUser(call, (catalog) => catalog.user(String(onBehalfOf)), true);
  }

  private callPeerHandler<M extends PeerMethod>(method: M, params: unknown): Result<M> | Promise<Result<M>> {
    return this.peerHandlers[method](parseParams(method, params));
  }

  private async fromUser({ method, params }: Call, identify: Identify, forwarded: boolean): Promise<unknown> {
    checkMethodName(method);
    checkAborted(this.context.signal);
    if (isPeerMethod(method)) throw permissionDenied(identify(this.context.catalog.current).name);
    return this.carryOut(method, parseParams(method, params), identify, forwarded);
  }

  private async carryOut<M extends UserMethod>(
    method: M,
    params: Params<M>,
    identify: Identify,
    forwarded: boolean,
  ): Promise<Result<M>> {
    const { catalog: cache, peers, runtime, pollMs } = this.context;
    const admit = (catalog: Catalog, id?: string): Request => {
      const user = identify(catalog);
      authorize(method, user, params, catalog);
      return { user, catalog, forwarded, id: () => id ?? this.requestId(method, user, params) };
    };
    const handler: Handlers<M>[M] = this.handlers[method];

    try {
      if (typeof handler !== 'function') {
        const user = identify(cache.current);
        const id = this.requestId(method, user, params);
        await cache.change(id, (tx, catalog) => handler.change(tx, params, admit(catalog, id)));
        this.audit('change', { user: user.name, method, ...subjectOf(params) });
        await peers.announceChange();
        return handler.result(id);
      }

      if (runtime.clock.monotonicMs() - cache.checkedMs > MAX_CATALOG_AGE_POLLS * pollMs) await cache.refresh();
      let request: Request;
      try {
        request = admit(cache.current);
      } catch {
        // Only the latest catalog may refuse: the table or the right may be new.
        request = admit(await cache.refresh());
      }
      return await handler(params, request);
    } catch (error) {
      if (hasCode(error, 'PERMISSION_DENIED', 'BAD_AUTHORIZATIONS'))
        this.audit('denied', { method, ...subjectOf(params), error: error.message });
      throw error;
    }
  }

  /** Bound to the user and the method, so that nobody can pass a request off as a repeat of someone else's. */
  private requestId(method: UserMethod, user: UserRecord, params: object): string {
    const given = ('requestId' in params && params.requestId) || uniqueId(this.context.runtime.random);
    return createHash('sha256').update(`${user.id} ${method} ${given}`).digest('hex').slice(0, 24);
  }

  private audit(event: string, fields: Record<string, unknown>): void {
    this.context.runtime.logger.info({ audit: event, ...fields }, `Audit: ${event}`);
  }
}

/** What a call acts on. Nothing else of its parameters may be logged: they hold passwords and data. */
function subjectOf({ table, user, permission }: Record<string, unknown>): Record<string, unknown> {
  return { table, subject: user, permission };
}
