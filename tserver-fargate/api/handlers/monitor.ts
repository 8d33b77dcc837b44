import { GC_RUNS, type GcRun } from '../../../lib/metadata/gc-runs.ts';
import type { MONITOR_METHODS } from '../../../lib/rpc/methods/monitor.ts';
import type { HistoryDeps } from '../../monitor/history.ts';
import { gatherHistory } from '../../monitor/history.ts';
import type { SurveyDeps } from '../../monitor/survey.ts';
import { Survey } from '../../monitor/survey.ts';
import type { Caller } from '../../security/caller.ts';
import { gcRunsShownTo } from '../../security/causes.ts';
import { Sight } from '../../security/sight.ts';
import type { Handlers, Request } from '../handler.ts';
import type { DiagnosticDeps } from './diagnostics.ts';
import { diagnosticHandlers } from './diagnostics.ts';

export function monitorHandlers(
  deps: DiagnosticDeps & SurveyDeps & HistoryDeps,
): Handlers<keyof typeof MONITOR_METHODS> {
  const diagnostics = diagnosticHandlers(deps);
  const survey = new Survey(deps);
  const gcRuns = async (user: Caller): Promise<GcRun[]> => gcRunsShownTo(user, (await deps.store.get(GC_RUNS)) ?? []);
  const seesAll = ({ user, catalog }: Request): boolean => new Sight(user, catalog).isWhole;

  return {
    async 'monitor.overview'(_, request) {
      const [lastGcRun] = await gcRuns(request.user);
      return survey.overview(await diagnostics['instance.servers']({}, request), lastGcRun, request.user);
    },

    async 'monitor.tablets'(params, request) {
      const hosted = await diagnostics['instance.heat'](params, request);
      return { tablets: await survey.tablets(request.catalog.table(params.table), hosted.tablets) };
    },

    'monitor.history': async (params, request) => ({
      points: seesAll(request) ? await gatherHistory(deps, params) : [],
    }),

    'monitor.gc': async (_, request) => ({
      runs: seesAll(request) ? await gcRuns(request.user) : [],
      everyMs: request.catalog.settings.get('gc.cycle.delay'),
      graceMs: request.catalog.settings.get('gc.grace'),
    }),
  };
}
