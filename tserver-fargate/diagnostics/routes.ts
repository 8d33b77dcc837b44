import { jsonDocument, type Routes } from '../carriers/routes.ts';
import type { Meter } from './meter.ts';
import { prometheusText } from './prometheus.ts';

/** `meter` gives nothing while the server is still starting. */
export function operationsRoutes(meter: () => Meter | undefined): Routes {
  return {
    // A deployment must not take a server that cannot join for a good one. But this must not wait for tablets or an
    // election, or the deployment would wait for itself.
    '/health': () => (meter() ? jsonDocument({ status: 'ok' }) : jsonDocument({ status: 'starting' }, 503)),

    '/ready'() {
      const status = meter()?.readiness ?? 'starting';
      return jsonDocument({ status }, status === 'ready' ? 200 : 503);
    },

    // The figures of all servers, because the instance's URL leads to any one of them.
    async '/metrics'({ logIn }) {
      const call = await logIn();
      const [servers, usage] = await Promise.all([call('instance.servers', {}), call('namespaces.usage', {})]);
      return {
        type: 'text/plain; version=0.0.4; charset=utf-8',
        body: prometheusText({ ...servers, ...usage }),
      };
    },
  };
}
