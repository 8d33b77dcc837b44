import { pack, unpack } from '../../lib/base/packing.ts';
import {
  type Call,
  type Dialer,
  type Endpoint,
  fromWireError,
  toWireError,
  unreachable,
} from '../../lib/rpc/channel.ts';
import type { Process, World } from './world.ts';

export const FRONT_URL = 'sim://front';

interface Host {
  readonly process: Process;
  readonly endpoint: Endpoint;
  /** Resets the connections that wait for this host. */
  readonly waiting: Set<() => void>;
}

/** Delays, loses, repeats and reorders calls. The front URL leads to any server, as a load balancer does. */
export class Network {
  private readonly hosts = new Map<string, Host>();
  /** Sees every call as it arrives, and returns whether to lose it. Its caller then finds the connection reset. */
  losesCall = (_to: Process, _call: Call) => false;
  /** Sees every reply, and returns whether to lose it. */
  losesReply = (_from: Process, _call: Call) => false;

  constructor(
    private readonly world: World,
    private readonly lossRate: number,
  ) {}

  listen(url: string, process: Process, endpoint: Endpoint) {
    this.hosts.set(url, { process, endpoint, waiting: new Set() });
  }

  /** With `reset`, callers find out at once, as when a process dies; without, they time out, as when a machine does. */
  unplug(url: string, reset: boolean) {
    if (reset) for (const fail of this.hosts.get(url)?.waiting ?? []) fail();
    this.hosts.delete(url);
  }

  dialer(caller: Process): Dialer {
    const { world } = this;
    const delay = () => (world.strikes(this.lossRate) ? world.between(100, 15_000) : world.between(0.1, 3));
    return (url, credentials) => {
      const sessions = new WeakMap<Host, (call: Call) => Promise<unknown>>();
      const carryOut = async (host: Host, request: Uint8Array) => {
        if (!sessions.has(host)) sessions.set(host, await host.endpoint.login(credentials));
        return pack(await sessions.get(host)(unpack(request) as Call));
      };

      const send = (call: Call, timeoutMs: number) =>
        new Promise((resolve, reject) => {
          if (caller.dead) return;
          const host = url === FRONT_URL ? world.random.pick([...this.hosts.values()]) : this.hosts.get(url);
          const settle = (delayMs: number, deliver: () => void) =>
            caller.after(delayMs, () => {
              cancelTimeout();
              host?.waiting.delete(reset);
              deliver();
            });
          const reset = () => void settle(1, () => reject(unreachable(url, 'the connection was reset')));
          const cancelTimeout = settle(timeoutMs, () => reject(unreachable(url, `no reply to ${call.method}`)));
          if (host === undefined) return reset();
          host.waiting.add(reset);

          const blocked = () => host.process !== caller && (caller.isCut('network') || host.process.isCut('network'));
          const reply = (deliver: () => void) => {
            if (host.process.dead || blocked()) return;
            if (world.strikes(this.lossRate) || this.losesReply(host.process, call)) reset();
            else settle(delay(), deliver);
          };
          const request = pack(call);
          const deliver = () => {
            if (blocked()) return;
            if (this.losesCall(host.process, call)) return reset();
            carryOut(host, request.slice()).then(
              (result) => reply(() => resolve(unpack(result))),
              (error) => {
                const wire = toWireError(error);
                if (wire.code === 'INTERNAL' && !host.process.dead) world.fail(error);
                reply(() => reject(fromWireError(wire)));
              },
            );
          };
          if (world.strikes(this.lossRate)) reset();
          if (!world.strikes(this.lossRate)) host.process.after(delay(), deliver);
        });
      return { send, close() {} };
    };
  }
}
