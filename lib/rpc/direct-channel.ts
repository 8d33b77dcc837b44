import { pack, unpack } from '../base/packing.ts';
import type { Clock } from '../base/runtime/runtime.ts';
import { within } from '../base/runtime/waiting.ts';
import {
  type Call,
  type Channel,
  type Credentials,
  type Endpoint,
  fromWireError,
  toWireError,
  unreachable,
} from './channel.ts';

/** Calls an endpoint in this process. Everything is still encoded, so that the two ends share no memory. */
export class DirectChannel implements Channel {
  private session: { readonly endpoint: Endpoint; readonly carryOut: (call: Call) => Promise<unknown> } | undefined;

  constructor(
    private readonly url: string,
    private readonly credentials: Credentials,
    private readonly clock: Clock,
    /** Whoever is at the URL now. */
    private readonly resolve: () => Endpoint | undefined,
  ) {}

  send(call: Call, timeoutMs: number): Promise<unknown> {
    return within(this.clock, timeoutMs, this.deliver(pack(call)), () =>
      unreachable(this.url, `no reply to ${call.method}`),
    );
  }

  close(): void {}

  private async deliver(request: Uint8Array): Promise<unknown> {
    // As on a network, a caller that loops cannot starve the timers.
    await this.clock.yield();
    const endpoint = this.resolve();
    if (endpoint === undefined) throw unreachable(this.url, 'no server is running there');
    try {
      const session =
        this.session?.endpoint === endpoint
          ? this.session
          : { endpoint, carryOut: await endpoint.login(this.credentials) };
      this.session = session;
      return unpack(pack(await session.carryOut(unpack(request) as Call)));
    } catch (error) {
      throw fromWireError(toWireError(error));
    }
  }
}
