import { sumOf } from '../../../lib/data/collections.ts';
import { CumuloError } from '../../../lib/data/errors.ts';
import type { ServerContext } from '../../context.ts';
import type { MasterRole } from '../../master/role.ts';
import type { TabletTasks } from '../../tablet/tasks.ts';
import type { PeerHandlers } from '../endpoint.ts';

export function peerHandlers(
  { self, tablets, problems, catalog, lease }: ServerContext,
  tasks: TabletTasks,
  role: MasterRole,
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
        tablets: tablets.all().map(({ tableId, rows, record: { files }, generations }) => ({
          tableId,
          rows,
          bytes: sumOf(files, ({ bytes }) => bytes),
          entries:
            sumOf(files, ({ entries }) => entries) + Math.round(sumOf(generations, (each) => each.entriesPerTablet)),
        })),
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
  };
}
