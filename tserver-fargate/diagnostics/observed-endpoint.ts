import type { Endpoint } from '../../lib/rpc/channel.ts';
import { METHODS } from '../../lib/rpc/methods.ts';
import type { ServerContext } from '../context.ts';

/** Times the calls of clients. What a peer forwards has been timed there. */
export function observedEndpoint({ activity }: ServerContext, endpoint: Endpoint): Endpoint {
  return {
    async login(credentials) {
      const carryOut = await endpoint.login(credentials);
      if ('peerToken' in credentials) return carryOut;
      return (call) =>
        Object.hasOwn(METHODS, call.method) ? activity.calls.time(call.method, () => carryOut(call)) : carryOut(call);
    },
  };
}
