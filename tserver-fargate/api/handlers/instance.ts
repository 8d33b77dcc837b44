import { NEWEST_FORMAT } from '../../../lib/metadata/stored/envelope.ts';
import { raiseFormat } from '../../../lib/metadata/upgrade.ts';
import type { CheckDeps } from '../../check/check.ts';
import { checkInstance } from '../../check/check.ts';
import type { LongCalls } from '../../cluster/long-calls.ts';
import { longCallId } from '../../cluster/long-calls.ts';
import type { StatusDeps } from '../../diagnostics/status.ts';
import { instanceStatus } from '../../diagnostics/status.ts';
import type { Handlers } from '../handler.ts';

interface InstanceDeps extends StatusDeps, CheckDeps {
  readonly longCalls: LongCalls;
}

export function instanceHandlers(deps: InstanceDeps): Handlers<`instance.${'info' | 'status' | 'check' | 'upgrade'}`> {
  const { store, longCalls } = deps;
  return {
    'instance.info': (_, { catalog: { instance } }) => ({ name: instance.name, id: instance.id }),

    'instance.status': (_, { user, deadline }) =>
      instanceStatus({ ...deps, store: store.until(deadline.signal) }, user),

    'instance.check': async (params, { user, deadline }) => ({
      report: await longCalls.poll(longCallId('check', user.id, params), deadline, () => checkInstance(deps, params)),
    }),

    'instance.upgrade': {
      change: (tx, _, { catalog }) => raiseFormat(store, tx, catalog),
      result: () => ({ format: NEWEST_FORMAT }),
    },
  };
}
