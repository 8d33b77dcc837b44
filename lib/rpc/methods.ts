// Every call that a client or a server can make, whatever carries it.

import * as v from 'valibot';
import { CumuloError, invalid } from '../base/errors.ts';
import { BACKUP_METHODS } from './methods/backups.ts';
import { BULK_METHODS } from './methods/bulk.ts';
import { CHANGE_PEER_METHODS } from './methods/changes.ts';
import { CHECK_METHODS } from './methods/check.ts';
import { DATA_METHODS } from './methods/data.ts';
import { DIAGNOSTIC_METHODS, DIAGNOSTIC_PEER_METHODS } from './methods/diagnostics.ts';
import { EXTENSION_METHODS } from './methods/extensions.ts';
import { INSTANCE_METHODS } from './methods/instance.ts';
import { JAR_METHODS } from './methods/jars.ts';
import { MONITOR_METHODS, MONITOR_PEER_METHODS } from './methods/monitor.ts';
import { NAMESPACE_METHODS, NAMESPACE_PEER_METHODS } from './methods/namespaces.ts';
import { OPERATION_METHODS } from './methods/operations.ts';
import { PEER_METHODS } from './methods/peers.ts';
import { SECURITY_METHODS } from './methods/security.ts';
import { SNAPSHOT_METHODS } from './methods/snapshots.ts';
import { TABLE_METHODS } from './methods/tables.ts';
import { TRACE_METHODS, TRACE_PEER_METHODS } from './methods/traces.ts';

export type { TabletTask } from './methods/peers.ts';
export { SPLITS_PER_CALL } from './methods/tables.ts';

/** Of the calls between servers. Raised when a change would make an older one misread a call. */
export const PROTOCOL_VERSION = 2;
/** The version that brought `peer.changes`. */
export const REPORTS_CHANGES_SINCE = 2;

export const METHODS = {
  ...DATA_METHODS,
  ...TABLE_METHODS,
  ...NAMESPACE_METHODS,
  ...OPERATION_METHODS,
  ...BULK_METHODS,
  ...SNAPSHOT_METHODS,
  ...BACKUP_METHODS,
  ...CHECK_METHODS,
  ...EXTENSION_METHODS,
  ...JAR_METHODS,
  ...SECURITY_METHODS,
  ...INSTANCE_METHODS,
  ...DIAGNOSTIC_METHODS,
  ...TRACE_METHODS,
  ...MONITOR_METHODS,
  ...PEER_METHODS,
  ...CHANGE_PEER_METHODS,
  ...NAMESPACE_PEER_METHODS,
  ...TRACE_PEER_METHODS,
  ...MONITOR_PEER_METHODS,
  ...DIAGNOSTIC_PEER_METHODS,
} as const;

export type MethodName = keyof typeof METHODS;
export type Params<M extends MethodName> = v.InferOutput<(typeof METHODS)[M]['params']>;
export type Result<M extends MethodName> = v.InferOutput<(typeof METHODS)[M]['result']>;

/** They serve Cumulo's own commands, client and monitor, in forms that follow the engine's. */
const INTERNAL_METHODS: readonly string[] = [
  'bulk.export',
  'bulk.download',
  'extensions.format',
  'monitor.tablets',
  'monitor.history',
  'monitor.gc',
  'snapshots.read',
  'snapshots.download',
  'snapshots.import',
] satisfies MethodName[];

/** Whether users' programs may rely on a method. Any other can change with a release, and so is not described to them. */
export function isPromised(name: string): boolean {
  return !/^(peer|backups)\./.test(name) && !INTERNAL_METHODS.includes(name);
}

export function checkMethodName(name: unknown): asserts name is MethodName {
  if (typeof name !== 'string' || !Object.hasOwn(METHODS, name)) {
    throw new CumuloError('UNSUPPORTED', `There is no method ${JSON.stringify(String(name).slice(0, 100))}`);
  }
}

export function parseParams<M extends MethodName>(name: M, input: unknown): Params<M> {
  return parsePart(name, '', METHODS[name].params, input) as Params<M>;
}

/** Validates the part of a method's parameters that lies at `path`, such as `mutations.3`. */
export function parsePart<T>(name: MethodName, path: string, schema: v.GenericSchema<unknown, T>, input: unknown): T {
  const parsed = v.safeParse(schema, input, { abortEarly: true });
  if (parsed.success) return parsed.output;
  const [issue] = parsed.issues;
  const within = v.getDotPath(issue);
  const place = path === '' ? (within ?? 'the request') : within === null ? path : `${path}.${within}`;
  throw invalid(`${name}: ${place.slice(0, 1000)}: ${describe(issue).slice(0, 300)}`);
}

function describe(issue: v.BaseIssue<unknown>): string {
  if (issue.type !== 'strict_object' || issue.expected === 'Object') return issue.message;
  return issue.expected === 'never' ? 'there is no such field' : 'this field is required';
}
