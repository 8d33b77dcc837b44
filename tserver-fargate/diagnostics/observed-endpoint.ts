import type { Attributes } from '../../lib/base/tracing/tracing.ts';
import type { Call, Endpoint } from '../../lib/rpc/channel.ts';
import { METHODS } from '../../lib/rpc/methods.ts';
import type { ServerLatencies } from '../metering/measures.ts';
import type { Tracing } from '../tracing/tracing.ts';

type CarryOut = (call: Call) => Promise<unknown>;

interface ObserverDeps {
  readonly latencies: ServerLatencies;
  readonly tracing: Tracing;
}

/** Traces the calls that ask for it, and times those of clients. What a peer forwards has been timed there. */
export function observedEndpoint({ latencies, tracing }: ObserverDeps, endpoint: Endpoint): Endpoint {
  function traced(call: Call, carryOut: CarryOut, maySample: boolean): Promise<unknown> {
    const { method, traceparent } = call;
    const parent = tracing.continues(traceparent) ? traceparent : undefined;
    if (parent === undefined && !(maySample && tracing.samples('trace.sample.calls'))) return carryOut(call);
    return tracing.span(method, parent, () => carryOut(call), attributesOf(call));
  }

  return {
    async login(credentials) {
      const carryOut = await endpoint.login(credentials);
      if ('peerToken' in credentials) return (call) => traced(call, carryOut, false);
      return (call) => {
        if (!Object.hasOwn(METHODS, call.method)) return carryOut(call);
        return latencies.calls.time(call.method, () => traced(call, carryOut, !call.method.startsWith('traces.')));
      };
    },
  };
}

function attributesOf({ params }: Call): Attributes {
  const table = (params as { readonly table?: unknown } | null)?.table;
  return typeof table === 'string' ? { table } : {};
}
