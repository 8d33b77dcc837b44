import { type Fields, LongJson, readPacked, withFields } from '../../../lib/base/long-json/reading.ts';
import type { Steps } from '../../../lib/base/runtime/steps.ts';
import type { Call } from '../../../lib/rpc/channel.ts';
import { METHODS, type MethodName } from '../../../lib/rpc/methods.ts';

export type SocketCall = Omit<Call, 'reserve' | 'replied'> & { readonly id: number };

const CALL_FIELDS: Record<keyof SocketCall, true> = {
  id: true,
  method: true,
  params: true,
  onBehalfOf: true,
  client: true,
  withinMs: true,
  traceparent: true,
};

/** The call in a WebSocket's message, or `undefined` if that is malformed. Long parameters are still to be read. */
export function* readCall(message: Uint8Array, fromPeer: boolean): Steps<SocketCall | undefined> {
  try {
    const call = (yield* withFields(yield* readPacked(message), CALL_FIELDS)) as Fields;
    const { id, method } = call;
    if (typeof id !== 'number' || typeof method !== 'string') return undefined;
    const known = Object.hasOwn(METHODS, method) ? METHODS[method as MethodName].params.entries : {};
    const params = yield* withFields(call.params, known);
    // A token's claims can be long. They were no longer than a request's headers when the peer received them.
    const onBehalfOf = fromPeer && call.onBehalfOf instanceof LongJson ? call.onBehalfOf.parseWhole() : call.onBehalfOf;
    const { client, withinMs, traceparent } = call;
    return { id, method, params, onBehalfOf, client, withinMs, traceparent } as SocketCall;
  } catch {
    return undefined;
  }
}
