import * as v from 'valibot';
import { NAMESPACE_PERMISSIONS, SYSTEM_PERMISSIONS, TABLE_PERMISSIONS } from '../../settings/permissions.ts';
import * as s from '../schemas.ts';
import { storedName } from './bulk.ts';
import { moduleName, types } from './extensions.ts';
import { jarContext, jarName } from './jars.ts';
import { method, namespace, requestId, table } from './method.ts';
import { snapshotName, tablet } from './snapshots.ts';

/** As the instance had it, except that root's is `root`. */
const userId = v.pipe(v.string(), v.nonEmpty(), v.maxLength(1024));
const backup = s.id;

const item = <const K extends string, const E extends v.ObjectEntries>(kind: K, entries: E) =>
  v.strictObject({ kind: v.literal(kind), ...entries });

/** A backup is a list of these, in this order of kinds. Backups store them, so a change here is a change of format. */
export const backupItem = v.variant('kind', [
  item('instance', { properties: s.properties, nextTableNumber: v.pipe(s.count, v.maxValue(2 ** 40)) }),
  item('module', { name: moduleName, types, code: s.bytes }),
  /** In the order of the class paths. `object` holds it in the instance: a restore sends the one that it has staged. */
  item('jar', {
    name: jarName,
    context: jarContext,
    size: s.count,
    checksum: v.pipe(v.string(), v.regex(/^[\da-f]{32}$/, 'expected 32 hexadecimal digits')),
    object: storedName,
  }),
  item('namespace', { name: namespace, properties: s.properties }),
  item('user', {
    id: userId,
    name: s.name,
    passwordHash: v.string(),
    oldPassword: v.optional(v.strictObject({ hash: v.string(), untilMs: v.number() })),
    authorizations: v.array(s.bytes),
    permissions: v.array(v.picklist(SYSTEM_PERMISSIONS)),
  }),
  /** It stays hidden until its `publish`. */
  item('table', {
    name: table,
    properties: s.properties,
    namespaceProperties: v.optional(s.properties),
    namedBy: v.optional(userId),
    origin: s.id,
  }),
  /** With no table, it is on the namespace. */
  item('grant', {
    table: v.optional(table),
    namespace: v.optional(namespace),
    userId,
    permissions: v.array(v.picklist([...TABLE_PERMISSIONS, ...NAMESPACE_PERMISSIONS])),
  }),
  item('tablet', { table, ...tablet.entries }),
  item('publish', { table, offline: v.boolean() }),
  /** A restore sends these two in place of the items of a table or a jar that it leaves out. */
  item('skip', {}),
  item('discard', { table }),
]);

export type BackupItem = v.InferOutput<typeof backupItem>;
export type ItemOf<K extends BackupItem['kind']> = Extract<BackupItem, { kind: K }>;

const items = v.array(backupItem);
const cursor = v.optional(v.pipe(v.string(), v.maxLength(2048)));

export const BACKUP_METHODS = {
  'backups.readCatalog': method(
    'Describes one page of all that the instance has apart from its tables. To get the next, pass `next` as `from`.',
    { from: cursor },
    { items, next: cursor },
  ),
  'backups.readTable': method(
    "Describes a snapshot's table, and one page of its grants. To get the next, pass `next` as `from`.",
    { name: snapshotName, table, from: v.optional(s.count) },
    { items, next: v.optional(s.count) },
  ),
  'backups.begin': method(
    'Begins to restore a backup into an empty instance, or says how many of its items are done.',
    { backup, name: snapshotName, requestId },
    { done: s.count },
  ),
  'backups.apply': method(
    "Restores the backup's items from the one numbered `first` on. Their files must have been staged for no table.",
    { backup, first: s.count, items: v.pipe(items, v.maxLength(10_000)) },
    {},
  ),
  'backups.finish': method(
    'Ends a restore whose items are all done.',
    { backup, items: s.count, requestId },
    { warnings: v.array(v.string()) },
  ),
  'backups.abandon': method('Removes all that an unfinished restore has brought.', { requestId }, {}),
} as const;
