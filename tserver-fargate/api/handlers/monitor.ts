import { GC_RUNS } from '../../../lib/metadata/gc-runs.ts';
import type { MONITOR_METHODS } from '../../../lib/rpc/methods/monitor.ts';
import type { ServerContext } from '../../context.ts';
import { gatherHistory } from '../../monitor/history.ts';
import { Survey } from '../../monitor/survey.ts';
import type { Handlers } from '../handler.ts';
import { diagnosticHandlers } from './diagnostics.ts';

export function monitorHandlers(context: ServerContext): Handlers<keyof typeof MONITOR_METHODS> {
  const diagnostics = diagnosticHandlers(context);
  const survey = new Survey(context);

  return {
    async 'monitor.overview'(_, request) {
      return survey.overview(await diagnostics['instance.servers']({}, request));
    },

    async 'monitor.tablets'(params, request) {
      const hosted = await diagnostics['instance.heat'](params, request);
      return { tablets: await survey.tablets(request.catalog.table(params.table), hosted.tablets) };
    },

    'monitor.history': async (params) => ({ points: await gatherHistory(context, params) }),

    'monitor.gc': async (_, { catalog: { settings } }) => ({
      runs: [...((await context.store.get(GC_RUNS)) ?? [])],
      everyMs: settings.get('gc.cycle.delay'),
      graceMs: settings.get('gc.grace'),
    }),
  };
}
