import { GC_RUNS, type GcRun } from '../../../lib/metadata/gc-runs.ts';
import type { MONITOR_METHODS } from '../../../lib/rpc/methods/monitor.ts';
import type { ServerContext } from '../../context.ts';
import { gatherHistory } from '../../monitor/history.ts';
import { Survey } from '../../monitor/survey.ts';
import type { Caller } from '../../security/caller.ts';
import { gcRunsShownTo } from '../../security/causes.ts';
import type { Handlers } from '../handler.ts';
import { diagnosticHandlers } from './diagnostics.ts';

export function monitorHandlers(context: ServerContext): Handlers<keyof typeof MONITOR_METHODS> {
  const diagnostics = diagnosticHandlers(context);
  const survey = new Survey(context);
  const gcRuns = async (user: Caller): Promise<GcRun[]> =>
    gcRunsShownTo(user, (await context.store.get(GC_RUNS)) ?? []);

  return {
    async 'monitor.overview'(_, request) {
      const [lastGcRun] = await gcRuns(request.user);
      return survey.overview(await diagnostics['instance.servers']({}, request), lastGcRun);
    },

    async 'monitor.tablets'(params, request) {
      const hosted = await diagnostics['instance.heat'](params, request);
      return { tablets: await survey.tablets(request.catalog.table(params.table), hosted.tablets) };
    },

    'monitor.history': async (params) => ({ points: await gatherHistory(context, params) }),

    'monitor.gc': async (_, { user, catalog: { settings } }) => ({
      runs: await gcRuns(user),
      everyMs: settings.get('gc.cycle.delay'),
      graceMs: settings.get('gc.grace'),
    }),
  };
}
