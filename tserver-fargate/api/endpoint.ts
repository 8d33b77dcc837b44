import { createHash } from 'node:crypto';
import { CumuloError, hasCode, isRetryable } from '../../lib/data/errors.ts';
import { uniqueId } from '../../lib/data/runtime/runtime.ts';
import { checkAborted, within } from '../../lib/data/runtime/waiting.ts';
import type { Catalog } from '../../lib/metadata/catalog.ts';
import type { Call, Credentials, Endpoint } from '../../lib/rpc/channel.ts';
import { checkMethodName, type Params, parseParams, type Result } from '../../lib/rpc/methods.ts';
import type { ServerContext } from '../context.ts';
import { FailureLog } from '../diagnostics/failures.ts';
import { authorize, isPeerMethod, type PeerMethod, permissionDenied, type UserMethod } from '../security/access.ts';
import { AuditLog } from '../security/audit.ts';
import type { Authenticator, Login } from '../security/authenticator.ts';
import type { Handlers, Request } from './handler.ts';

export type PeerHandlers = { readonly [M in PeerMethod]: (params: Params<M>) => Result<M> | Promise<Result<M>> };

/** Well within API Gateway's 29 s. Work that takes longer goes on, and the caller's retry finds it. */
const ANSWER_WITHIN_MS = 10_000;
/** No call is authorized against a catalog older than this many polls. */
const MAX_CATALOG_AGE_POLLS = 4;

/** Where every call to a server arrives: login, validation, authorization, and then its handler. */
export class ServerEndpoint implements Endpoint {
  private readonly audit: AuditLog;
  private readonly failures: FailureLog;

  constructor(
    private readonly context: ServerContext,
    private readonly authenticator: Authenticator,
    private readonly handlers: Handlers<UserMethod>,
    private readonly peerHandlers: PeerHandlers,
  ) {
    this.audit = new AuditLog(context.runtime);
    this.failures = new FailureLog(context);
  }

  async login(credentials: Credentials): Promise<(call: Call) => Promise<unknown>> {
    checkAborted(this.context.signal);
    if ('peerToken' in credentials) {
      if (this.authenticator.isPeer(credentials.peerToken)) return (call) => this.inTime(call, this.fromPeer(call));
      this.audit.loginRefused({ peer: true });
      throw new CumuloError(
        'BAD_CREDENTIALS',
        'The servers belong to different instances, or differ in instance.secret',
      );
    }

    const { runtime, catalog } = this.context;
    const by = 'token' in credentials ? 'token' : 'password';
    try {
      const login = await this.authenticator.login(credentials, runtime.clock);
      this.audit.login(login.name, by);
      return (call) => this.inTime(call, this.fromUser(call, login, false));
    } catch (error) {
      const user =
        'user' in credentials && catalog.current.users.has(credentials.user) ? credentials.user : '(unknown)';
      if (hasCode(error, 'BAD_CREDENTIALS')) {
        this.audit.loginRefused({ user, by, ...(by === 'token' && { reason: error.message }) });
      }
      throw error;
    }
  }

  /** For the server's own work, which it does under that user's permissions. */
  callAs(user: string, call: Call): Promise<unknown> {
    return this.inTime(call, this.fromUser(call, this.authenticator.forwarded({ name: user }), false));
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
    return this.fromUser(call, this.authenticator.forwarded(onBehalfOf ?? { name: '' }), true);
  }

  private callPeerHandler<M extends PeerMethod>(method: M, params: unknown): Result<M> | Promise<Result<M>> {
    return this.peerHandlers[method](parseParams(method, params));
  }

  private async fromUser(
    { method, params: given, client = '' }: Call,
    login: Login,
    forwarded: boolean,
  ): Promise<unknown> {
    checkMethodName(method);
    checkAborted(this.context.signal);
    let params: unknown;
    try {
      if (isPeerMethod(method)) throw permissionDenied(login.name);
      const parsed = parseParams(method, given);
      params = parsed;
      const result = await this.carryOut(method, parsed, login, { forwarded, client });
      this.audit.succeeded(login.name, method, params);
      return result;
    } catch (error) {
      this.audit.failed(login.name, method, params, error);
      throw this.failures.noted(error, { method, user: login.name });
    }
  }

  private async carryOut<M extends UserMethod>(
    method: M,
    params: Params<M>,
    login: Login,
    origin: Pick<Request, 'forwarded' | 'client'>,
  ): Promise<Result<M>> {
    const { catalog: cache, peers, runtime, pollMs } = this.context;
    const admit = async (catalog: Catalog, id?: string): Promise<Request> => {
      const user = await login.callerIn(catalog);
      authorize(method, user, params, catalog);
      return { user, catalog, ...origin, id: () => id ?? this.requestId(method, login, params) };
    };
    const handler: Handlers<M>[M] = this.handlers[method];

    if (typeof handler !== 'function') {
      // A repeat of a change that was made is not authorized again, but it needs a login that still holds.
      await login.callerIn(cache.current);
      const id = this.requestId(method, login, params);
      await cache.change(id, async (tx, catalog) => handler.change(tx, params, await admit(catalog, id)));
      await peers.announceChange();
      return handler.result(id);
    }

    if (runtime.clock.monotonicMs() - cache.checkedMs > MAX_CATALOG_AGE_POLLS * pollMs) await cache.refresh();
    let request: Request;
    try {
      request = await admit(cache.current);
    } catch (error) {
      if (isRetryable(error)) throw error;
      // Only the latest catalog may refuse: the table or the right may be new.
      request = await admit(await cache.refresh());
    }
    return handler(params, request);
  }

  /** Bound to the user and the method, so that nobody can pass a request off as a repeat of someone else's. */
  private requestId(method: UserMethod, user: Login, params: object): string {
    const given = ('requestId' in params && params.requestId) || uniqueId(this.context.runtime.random);
    return createHash('sha256').update(`${user.id} ${method} ${given}`).digest('hex').slice(0, 24);
  }
}
