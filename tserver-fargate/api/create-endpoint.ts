import type { Endpoint } from '../../lib/rpc/channel.ts';
import type { ServerContext } from '../context.ts';
import type { Meter } from '../diagnostics/meter.ts';
import { observedEndpoint } from '../diagnostics/observed-endpoint.ts';
import type { MasterRole } from '../master/role.ts';
import { Recorder } from '../monitor/recorder.ts';
import { Continuations } from '../scan/continuation.ts';
import type { TabletScanner } from '../scan/scan-tablet.ts';
import type { Authenticator } from '../security/authenticator.ts';
import type { Passwords } from '../security/passwords.ts';
import type { TabletTasks } from '../tablet/tasks.ts';
import { SpanCollector } from '../tracing/collector.ts';
import { ServerEndpoint } from './endpoint.ts';
import { Errands } from './errands.ts';
import { bulkHandlers } from './handlers/bulk.ts';
import { checkHandler } from './handlers/check.ts';
import { diagnosticHandlers } from './handlers/diagnostics.ts';
import { extensionHandlers } from './handlers/extensions.ts';
import { monitorHandlers } from './handlers/monitor.ts';
import { operationHandlers } from './handlers/operations.ts';
import { peerHandlers } from './handlers/peers.ts';
import { propertyHandlers } from './handlers/properties.ts';
import { scanHandler } from './handlers/scan.ts';
import { securityHandlers } from './handlers/security.ts';
import { snapshotHandlers } from './handlers/snapshots.ts';
import { statusHandlers } from './handlers/status.ts';
import { tableHandlers } from './handlers/tables.ts';
import { traceHandlers } from './handlers/traces.ts';
import { writeHandler } from './handlers/write.ts';
import { Locator } from './locator.ts';

export interface Services {
  readonly authenticator: Authenticator;
  readonly passwords: Passwords;
  readonly tasks: TabletTasks;
  readonly scanner: TabletScanner;
  readonly role: MasterRole;
  readonly meter: Meter;
  readonly stop: (options: { readonly handOver: boolean }) => Promise<void>;
}

/** Gives each method of the table its handler. The types fail if one has none. */
export function createEndpoint(
  context: ServerContext,
  { authenticator, passwords, tasks, scanner, role, meter, stop }: Services,
): Endpoint {
  const errands = new Errands(context);
  const locator = new Locator(context);
  const continuations = new Continuations(context.catalog.current.site['instance.secret'], context.runtime.random);
  const collector = new SpanCollector(context, (user, call) => endpoint.callAs(user, call));
  const handlers = {
    write: writeHandler(context, locator),
    scan: scanHandler(context, locator, scanner, continuations),
    ...tableHandlers(context),
    ...propertyHandlers(context),
    ...operationHandlers(context),
    ...securityHandlers(context, authenticator, passwords),
    'instance.check': checkHandler(context, errands),
    ...snapshotHandlers(context),
    ...bulkHandlers(context, errands),
    ...extensionHandlers(context),
    ...statusHandlers(context),
    ...diagnosticHandlers(context),
    ...traceHandlers(context, collector),
    ...monitorHandlers(context),
  };
  const ofPeers = peerHandlers(context, { tasks, role, meter, stop }, collector, new Recorder(context));
  const endpoint: ServerEndpoint = new ServerEndpoint(context, authenticator, handlers, ofPeers);
  return observedEndpoint(context, endpoint);
}
