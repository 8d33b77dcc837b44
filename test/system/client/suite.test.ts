import { test } from 'vitest';
import { startGateway } from '../../support/front-door-gateway.ts';
import { startLoadBalancer } from '../../support/front-door-nlb.ts';
import { CLIENT_SUITE } from './suite.ts';
import { startPair } from './support.ts';

for (const [title, scenario] of CLIENT_SUITE) {
  test(title, async () => {
    const { instance, targets } = await startPair();
    const seed = title.length;
    const faults = { throttled: 0.05, unavailable: 0.05, lost: 0.1 };
    const gateway = await startGateway(targets, { faults, timeoutMs: 2000, seed });
    const balancer = await startLoadBalancer(targets, { idleMs: 1000, resetChance: 0.05, seed });
    const routes = {
      websocket: { transport: 'websocket' },
      http: { transport: 'http' },
      gateway: { url: gateway.url, direct: false },
      balancer: { url: balancer.url, direct: false },
    };
    for (const [name, route] of Object.entries(routes)) {
      const connect = (options = {}) => instance.connect({ ...route, timeoutMs: 30_000, ...options });
      try {
        await scenario({ client: await connect(), connect, name });
      } catch (cause) {
        throw new Error(`Failed by the route ${name}`, { cause });
      }
    }
  });
}
