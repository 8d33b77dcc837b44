import type { Socket } from 'node:net';
import { CumuloError, hasCode, messageOf } from '../../lib/base/errors.ts';
import { ignore } from '../../lib/base/runtime/waiting.ts';
import type { Client } from '../../lib/client/client.ts';
import type { ConditionalWriter } from '../../lib/client/writing/conditional-writer.ts';
import { describeFailure } from '../../lib/host/system-error.ts';
import { partsOfName } from '../../lib/settings/names.ts';
import type { FileArea } from '../file-area.ts';
import type { Closable, Handles } from '../handles.ts';
import { type LogIn, type Login, Logins } from '../logins.ts';
import type { Call } from '../thrift/call.ts';
import { ThriftServer, type ThriftServerOptions, type ThriftService } from '../thrift/server.ts';
import type { ValueOf } from '../thrift/types.ts';
import type { credentials, Method } from './api/method.ts';
import { METHODS } from './api/methods.ts';
import { toCredentials } from './credentials.ts';
import { Declared, declaredException, isOutOfReach, tableFault } from './failures.ts';
import { conditionalHandlers } from './handlers/conditional.ts';
import type { Caller, Handlers } from './handlers/handler.ts';
import { operationHandlers } from './handlers/operations.ts';
import { type MultiScan, type SingleScan, scanHandlers } from './handlers/scans.ts';
import { securityHandlers } from './handlers/security.ts';
import { SETTING_HANDLERS } from './handlers/settings.ts';
import { REFUSING_HANDLERS, STATUS_HANDLERS } from './handlers/status.ts';
import { updateHandlers } from './handlers/updates.ts';
import { Identity } from './identity.ts';
import { Names } from './names.ts';
import { Reader } from './reading/reader.ts';
import { newSessions, SessionLimits } from './sessions.ts';
import { Volume, type VolumeOptions } from './volume.ts';
import type { Update } from './writing/update.ts';
import { ZooKeeperServer } from './zookeeper/server.ts';

export interface BridgeOptions extends ThriftServerOptions {
  /** Of each kind. */
  readonly maxSessions: number;
  /** The bridge's own login, with which it only reads names. Whoever reaches the port sees those. */
  readonly own: Client;
  readonly logIn: LogIn;
  readonly files: FileArea;
  /** `HOST` or `HOST:PORT`, at which clients reach this very bridge. @default the address that each client connected to */
  readonly advertise?: string;
  /** @default clients may give any */
  readonly instanceName?: string;
  /** Only for an instance whose storage is on this machine. */
  readonly volume?: VolumeOptions;
}

export async function startBridge(options: BridgeOptions): Promise<ThriftServer<Method>> {
  const names = await Names.follow(options.own, options.warn);
  const opening = options.volume && Volume.open(options.volume, names, options.warn);
  const volume = await opening?.catch((error: unknown) => {
    names.close();
    throw error;
  });
  const service = new Service(options, names, volume);
  return ThriftServer.start(service, options).catch(async (error: unknown) => {
    await service.close();
    throw error;
  });
}

const LOGIN_IDLE_MS = 600_000;

/** Of a connection. */
type Ends = Pick<Caller, 'address' | 'origin'>;
type AnyHandler = (args: object, caller?: Caller) => Promise<unknown>;

/** The arguments that mean the same in every method that has them. */
interface CommonArgs {
  readonly login?: ValueOf<typeof credentials>;
  readonly id?: bigint;
  readonly user?: string;
  readonly table?: string;
  readonly tables?: readonly string[];
  readonly namespace?: string;
  readonly key?: string;
  readonly value?: string;
}

/** Answers the calls of all Accumulo's services, from whichever connection. */
class Service implements ThriftService<Method> {
  readonly methods = METHODS;
  private readonly identity: Identity;
  private readonly zooKeeper: ZooKeeperServer;
  private readonly logins: Logins;
  private readonly updates: Handles<Update>;
  private readonly sessions: readonly Pick<Handles<Closable>, 'has' | 'closeAll'>[];
  private readonly handlers: Handlers<typeof METHODS>;
  private readonly ends = new WeakMap<Socket, Ends>();

  constructor(
    private readonly options: BridgeOptions,
    private readonly names: Names,
    volume: Volume | undefined,
  ) {
    const { own, instanceName, advertise, logIn, maxSessions, files, warn } = options;
    const identity = new Identity(own.instance.id, instanceName, advertise, volume);
    this.identity = identity;
    this.zooKeeper = new ZooKeeperServer(names, identity);
    this.logins = new Logins(logIn, LOGIN_IDLE_MS);
    const limits = new SessionLimits(maxSessions, own, names);
    this.updates = newSessions(limits);
    const scans = newSessions<SingleScan>(limits);
    const batchScans = newSessions<MultiScan>(limits);
    const conditionalWriters = newSessions<ConditionalWriter>(limits);
    this.sessions = [this.updates, scans, batchScans, conditionalWriters];
    this.handlers = {
      ...scanHandlers(new Reader(names, identity), scans, batchScans),
      ...updateHandlers(this.updates, names),
      ...conditionalHandlers(conditionalWriters, names, identity, limits),
      ...securityHandlers(this.logins, identity.instanceId),
      ...SETTING_HANDLERS,
      ...operationHandlers(names, files, volume, warn),
      ...STATUS_HANDLERS,
      ...REFUSING_HANDLERS,
    };
  }

  divert(firstBytes: Buffer, socket: Socket): Promise<void> | undefined {
    return ZooKeeperServer.isSpokenIn(firstBytes) ? this.zooKeeper.serve(socket) : undefined;
  }

  async isLoggedIn({ args }: Call<Method>): Promise<boolean> {
    const { login, id }: CommonArgs = args;
    if (login === undefined) return this.sessions.some((each) => each.has(String(id)));
    return this.as(login, async () => true);
  }

  async answer(call: Call<Method>, socket: Socket): Promise<Buffer | undefined> {
    const { name, args, fault } = call;
    if (fault !== undefined) return this.refuse(call, fault, socket);
    try {
      const handle = this.handlers[name as keyof typeof METHODS] as AnyHandler;
      const { login: given }: CommonArgs = args;
      const { address, origin } = this.endsOf(socket);
      const success = await (given === undefined
        ? handle(args)
        : this.as(given, (login) =>
            handle(args, {
              login,
              client: login.client,
              address,
              origin,
              callBytes: call.bytes,
            }),
          ));
      return call.wantsReply ? call.reply({ success }) : undefined;
    } catch (error) {
      if (!(error instanceof CumuloError || error instanceof Declared))
        this.options.warn(`${name} failed: ${describeFailure(error)}`);
      return this.refuse(call, error, socket);
    }
  }

  async refuse(call: Call<Method>, given: unknown, socket: Socket): Promise<Buffer | undefined> {
    const { login, id, user, table, namespace, key, value }: CommonArgs = call.args;
    if (call.name === 'tablet:applyUpdates') {
      // It has no reply, so the end of its session reports it: nothing is lost in silence.
      await this.updates.use(String(id), async (update) => update.fail(given)).catch(ignore);
      if (id === undefined) socket.destroy();
    }
    if (!call.wantsReply) return undefined;
    if (isOutOfReach(given)) return void socket.destroy();
    const error = await this.explained(call, given);
    const exception = declaredException(error, call.method?.throws ?? {}, {
      user: (hasCode(error, 'USER_EXISTS', 'USER_DOESNT_EXIST') ? user : login?.user) ?? '',
      name: table ?? namespace,
      key,
      value,
    });
    if (exception !== undefined) return call.reply(exception);
    // Clients pass on only that there was an error, and send their users to the server's log.
    if (call.method !== undefined) this.options.warn(`${call.name} failed: ${messageOf(error)}`);
    return call.failure(messageOf(error));
  }

  async close(): Promise<void> {
    await Promise.all(this.sessions.map((each) => each.closeAll()));
    this.logins.close();
    this.identity.volume?.close();
    this.names.close();
  }

  private endsOf(socket: Socket): Ends {
    const ends = this.ends.get(socket) ?? {
      address: this.identity.addressFor(socket),
      origin: `${socket.remoteAddress}:${socket.remotePort}`,
    };
    this.ends.set(socket, ends);
    return ends;
  }

  private async as<T>(login: ValueOf<typeof credentials>, task: (login: Login) => Promise<T>): Promise<T> {
    return this.logins.use(toCredentials(login, this.identity.instanceId), task);
  }

  /** The error as Accumulo would have it, where that depends on more than the error itself. */
  private async explained({ args, method }: Call<Method>, error: unknown): Promise<unknown> {
    const { login, id, table, tables = table === undefined ? [] : [table] }: CommonArgs = args;
    if (hasCode(error, 'TABLE_DOESNT_EXIST', 'TABLE_OFFLINE')) {
      const { idsByNamespace } = await this.names.refresh();
      const homeless = tables.find((each) => !idsByNamespace.has(partsOfName(each).namespace));
      if (homeless !== undefined) return tableFault('NAMESPACE_NOTFOUND', error.message, homeless);
    }
    // A large call on a session that has gone is refused for its size, but its client needs to hear of the session.
    const isOnSession = login === undefined && id !== undefined && method?.throws.noSession !== undefined;
    const isOrphan = isOnSession && hasCode(error, 'LIMIT_EXCEEDED') && error.message.includes('before login');
    return isOrphan ? new Declared({ noSession: {} }) : error;
  }
}
