import { invalid } from '../../../lib/base/errors.ts';
import { raiseFormat } from '../../../lib/metadata/catalog/upgrade.ts';
import { NEWEST_FORMAT } from '../../../lib/metadata/stored/envelope.ts';
import type { CheckDeps, CheckRequest } from '../../check/check.ts';
import { checkInstance } from '../../check/check.ts';
import type { LongCalls } from '../../cluster/long-calls.ts';
import { longCall } from '../../cluster/long-calls.ts';
import type { StatusDeps } from '../../diagnostics/status.ts';
import { instanceStatus } from '../../diagnostics/status.ts';
import { AuditLog } from '../../security/audit.ts';
import type { Handlers } from '../handler.ts';

interface InstanceDeps extends StatusDeps, CheckDeps {
  readonly longCalls: LongCalls;
}

export function instanceHandlers(deps: InstanceDeps): Handlers<`instance.${'info' | 'status' | 'check' | 'upgrade'}`> {
  const { store, longCalls } = deps;
  const auditLog = new AuditLog(deps.runtime);
  return {
    'instance.info': (_, { catalog: { instance } }) => ({ name: instance.name, id: instance.id }),

    'instance.status': (_, { user, deadline }) =>
      instanceStatus({ ...deps, store: store.until(deadline.signal) }, user),

    async 'instance.check'(params, { user, deadline }) {
      if (params.acceptLoss && !params.repair) throw invalid('acceptLoss gives up data, and so needs repair too');
      const call = longCall('check', user.id, params);
      const request: CheckRequest = {
        id: call.id,
        userId: user.id,
        audit: (loss) => auditLog.lossAccepted(user.name, loss),
      };
      return { report: await longCalls.poll(call, deadline, () => checkInstance(deps, params, request)) };
    },

    'instance.upgrade': {
      change: (tx, _, { catalog }) => raiseFormat(store, tx, catalog),
      result: () => ({ format: NEWEST_FORMAT }),
    },
  };
}
