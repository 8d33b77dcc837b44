import { CumuloError } from '../../../lib/data/errors.ts';
import { ignore } from '../../../lib/data/runtime/waiting.ts';
import type { ServerContext } from '../../context.ts';
import { sizeOf, tabletFigures } from '../../diagnostics/figures.ts';
import type { Recorder } from '../../monitor/recorder.ts';
import type { SpanCollector } from '../../tracing/collector.ts';
import type { Services } from '../create-endpoint.ts';
import type { PeerHandlers } from '../endpoint.ts';

export function peerHandlers(
  { self, tablets, problems, catalog, lease, activity, runtime }: ServerContext,
  { tasks, role, meter, stop }: Pick<Services, 'tasks' | 'role' | 'meter' | 'stop'>,
  collector: SpanCollector,
  recorder: Recorder,
): PeerHandlers {
  /** Addresses are used again, by servers that know nothing of their predecessor's tablets. */
  function checkAddressee(server: string): void {
    if (server !== self.id) throw new CumuloError('NOT_SERVING', `Server ${server} is no longer at ${self.url}`);
    lease.check();
  }

  return {
    'peer.report'({ server }) {
      checkAddressee(server);
      return {
        leaving: tasks.leaving,
        problems: problems.list(),
        tablets: tablets.all().map((tablet) => {
          const { fileBytes, entries } = sizeOf([tablet]);
          return { tableId: tablet.tableId, rows: tablet.rows, bytes: fileBytes, entries };
        }),
      };
    },

    async 'peer.perform'(params) {
      checkAddressee(params.server);
      return { done: await tasks.perform(params) };
    },

    async 'peer.notify'({ about }) {
      if (about === 'catalog') await catalog.refresh();
      role.wake();
      return {};
    },

    'peer.figures'({ server }) {
      checkAddressee(server);
      return meter.figures();
    },

    'peer.history'({ server, agesMs }) {
      checkAddressee(server);
      return recorder.read(agesMs);
    },

    'peer.ping'({ server }) {
      checkAddressee(server);
      return {};
    },

    'peer.stop'({ server, force }) {
      checkAddressee(server);
      runtime.logger.info({ force }, 'Stopping, as an administrator asked');
      stop({ handOver: !force }).catch(ignore);
      return {};
    },

    'peer.storeSpans': () => collector.store().then(() => ({})),
    'peer.heat': ({ tableId }) => ({ tablets: tablets.of(tableId).map(tabletFigures) }),
    'peer.warnings': () => ({ warnings: activity.warnings.list() }),
    'peer.scans': () => ({ scans: activity.scans.list() }),
    'peer.compactions': () => ({ compactions: activity.compactions.list() }),
    'peer.cancelScan': ({ id }) => ({ found: activity.scans.cancel(id) }),
    'peer.cancelCompaction': ({ id }) => ({ found: activity.compactions.cancel(id) }),
  };
}
