import { pack, unpack } from '../../lib/base/packing.ts';
import {
  type Call,
  type Dialer,
  type Endpoint,
  fromWireError,
  toWireError,
  unreachable,
} from '../../lib/rpc/channel.ts';
import { HandshakeLimit } from '../../lib/rpc/time-limits.ts';
import { DISMISS_AFTER_MS } from '../../tserver-fargate/carriers/socket.ts';
import type { Process, World } from './world.ts';

export const FRONT_URL = 'sim://front';
/** Two failed health checks. */
const FRONT_NOTICES_DEATH_MS = 20_000;

interface Host {
  readonly process: Process;
  readonly endpoint: Endpoint;
  /** Resets the connections that wait for this host. */
  readonly waiting: Set<() => void>;
  /** Closes the connections of its clients. */
  readonly clients: Set<() => void>;
  /** How it went, once it has. */
  gone?: 'reset' | 'silent';
}

export interface NetworkOptions {
  readonly lossRate?: number;
  /** Clients take a full disk for a lost connection, and so send the same call again. */
  readonly waitsForRoom?: boolean;
  /**
   * As in a VPC, and unlike on loopback: an address without a host drops packets, a connection through the front URL
   * stays with one server, and that door takes a while to notice a death.
   */
  readonly inVpc?: boolean;
}

/** Delays, loses, repeats and reorders calls. The front URL leads to any server, as a load balancer does. */
export class Network {
  private readonly hosts = new Map<string, Host>();
  /** Where the front URL leads. */
  private readonly targets = new Set<Host>();
  /** Sees every call as it arrives, and returns whether to lose it. Its caller then finds the connection reset. */
  losesCall = (_to: Process, _call: Call) => false;
  /** Sees every reply, and returns whether to lose it. */
  losesReply = (_from: Process, _call: Call, _bytes: number) => false;

  constructor(
    private readonly world: World,
    private readonly options: NetworkOptions,
  ) {}

  listen(url: string, process: Process, endpoint: Endpoint) {
    const host = { process, endpoint, waiting: new Set(), clients: new Set() };
    this.hosts.set(url, host);
    this.targets.add(host);
  }

  /** New connections through the front URL go elsewhere. */
  deregister(url: string) {
    this.targets.delete(this.hosts.get(url));
  }

  dismissClients(url: string) {
    const { process, clients } = this.hosts.get(url);
    const dismissed = [...clients];
    process.after(DISMISS_AFTER_MS, () => {
      for (const close of dismissed) if (clients.has(close)) close();
    });
  }

  /** With `reset`, callers find out at once, as when a process dies; without, they time out, as when a machine does. */
  unplug(url: string, reset: boolean) {
    const host = this.hosts.get(url);
    if (host === undefined) return;
    host.gone = reset ? 'reset' : 'silent';
    if (reset) for (const fail of host.waiting) fail();
    this.hosts.delete(url);
    if (this.options.inVpc) this.world.after(FRONT_NOTICES_DEATH_MS, () => this.targets.delete(host));
    else this.targets.delete(host);
  }

  dialer(caller: Process): Dialer {
    const { world } = this;
    const { lossRate = 0, inVpc = false, waitsForRoom = false } = this.options;
    const delay = () => (world.strikes(lossRate) ? world.between(100, 15_000) : world.between(0.1, 3));
    return (url, credentials) => {
      const sessions = new WeakMap<Host, (call: Call) => Promise<unknown>>();
      const carryOut = async (host: Host, request: Uint8Array) => {
        if (!sessions.has(host)) sessions.set(host, await host.endpoint.login(credentials));
        return pack(await sessions.get(host)(unpack(request) as Call));
      };
      /** Resets the calls that are under way. */
      const pending = new Set<() => void>();
      const handshake = new HandshakeLimit({ distant: url === FRONT_URL });
      let dialling = false;
      let connected: Host | undefined;
      const connect = () => {
        if (inVpc && connected !== undefined && connected.gone !== 'reset') return connected;
        connected?.clients.delete(close);
        const host = url === FRONT_URL ? world.random.pick([...this.targets]) : this.hosts.get(url);
        connected = host?.gone ? undefined : host;
        if (connected !== undefined) handshake.opened(0);
        if (!('peerToken' in credentials)) connected?.clients.add(close);
        return connected;
      };
      const close = () => {
        connected?.clients.delete(close);
        connected = undefined;
        for (const reset of pending) reset();
      };

      /** Packets are dropped, and every call waits for the one connection. */
      const dialInVain = () => {
        if (dialling || handshake.ms === Number.POSITIVE_INFINITY) return;
        dialling = true;
        caller.after(handshake.ms, () => {
          dialling = false;
          handshake.passed();
          close();
        });
      };

      const send = (call: Call, timeoutMs: number) =>
        new Promise((resolve, reject) => {
          if (caller.dead) return;
          const host = dialling ? undefined : connect();
          const settle = (delayMs: number, deliver: () => void) =>
            caller.after(delayMs, () => {
              cancelTimeout();
              host?.waiting.delete(reset);
              pending.delete(reset);
              deliver();
            });
          const reset = () => void settle(1, () => reject(unreachable(url, 'the connection was reset')));
          const cancelTimeout = settle(timeoutMs, () => {
            reject(unreachable(url, `no reply to ${call.method}`));
            if (host?.gone && host === connected) close();
          });
          pending.add(reset);
          if (host === undefined) return inVpc ? dialInVain() : reset();
          host.waiting.add(reset);

          const blocked = () => host.process !== caller && (caller.isCut('network') || host.process.isCut('network'));
          const reply = (bytes: number, deliver: () => void) => {
            if (host.process.dead || blocked()) return;
            if (world.strikes(lossRate) || this.losesReply(host.process, call, bytes)) reset();
            else settle(delay(), deliver);
          };
          const request = pack(call);
          const deliver = () => {
            if (blocked()) return;
            if (this.losesCall(host.process, call)) return reset();
            carryOut(host, request.slice()).then(
              (result) => reply(result.length, () => resolve(unpack(result))),
              (error) => {
                const wire = toWireError(error);
                // A port's own lasting fault is INTERNAL too, and is no bug.
                const isBug = wire.code === 'INTERNAL' && !wire.message.includes('AccessDenied');
                if (isBug && !host.process.dead) world.fail(error);
                const isRepeated = wire.code === 'STORAGE_FULL' && waitsForRoom && !('peerToken' in credentials);
                reply(0, isRepeated ? reset : () => reject(fromWireError(wire)));
              },
            );
          };
          if (world.strikes(lossRate)) reset();
          if (!world.strikes(lossRate)) host.process.after(delay(), deliver);
        });
      return { send, close };
    };
  }
}
