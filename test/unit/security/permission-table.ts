// Who may call each method. It is written out apart from the server's rules, so that a change to those shows.
import { NAMESPACE_PERMISSIONS, SYSTEM_PERMISSIONS, TABLE_PERMISSIONS } from '../../../lib/settings/permissions.ts';

export const GRANTABLE = [...SYSTEM_PERMISSIONS, ...TABLE_PERMISSIONS, ...NAMESPACE_PERMISSIONS].filter(
  (each) => each !== 'System.GRANT',
);
/** The tables on which the holder of a `Table.` permission has it. `t` keeps its shape. */
export const TABLES = ['t', 'reshaped', 'closed'];

/** The same for a `Namespace.` permission. The tables above are in the first, and the second has none. */
export const NAMESPACES = ['', 'tenant'];

const table = 't';
const namespace = 'tenant';
const user = 'subject';
const ANY_USER = [...GRANTABLE, 'nothing', 'elsewhere'];
const SYSTEM = ['System.SYSTEM'];
const READ = ['Table.READ', 'Namespace.READ'];
const WRITE = ['Table.WRITE', 'Namespace.WRITE'];
const ALTER_NAMESPACE = ['System.ALTER_NAMESPACE', 'Namespace.ALTER_NAMESPACE'];
const ALTER = ['System.ALTER_TABLE', 'Table.ALTER_TABLE', 'Namespace.ALTER_TABLE'];
const RESHAPE = [...SYSTEM, ...ALTER];
const GRANT = ['System.ALTER_TABLE', 'Namespace.ALTER_TABLE', 'Table.GRANT', 'Namespace.GRANT'];
const IMPORT = ['Table.BULK_IMPORT', 'Namespace.BULK_IMPORT'];
const iterator = { priority: 40, name: 'more', type: 'VersioningIterator' };
const mutations = [{ row: 'a', updates: [{}] }];
const absentFile = `tables/1/${'0'.repeat(24)}.rf`;
const source = `import { defineFilter } from 'cumulo/iterators';
export const All = defineFilter({ name: 'All', create: () => () => true });`;
/** For a call that is let through, and then finds that what it names is not there. */
const NOT_FOUND = { outcome: 'INVALID_ARGUMENT' };

/** The method, its parameters, the permissions of which each alone is enough, and what follows if it is allowed. */
export const PERMISSION_TABLE = [
  ['scan', { table }, READ],
  ['get', { table, row: 'a' }, READ],
  ['page', { table }, READ],
  ['count', { table }, READ],
  ['changes', { table, waitMs: 0 }, READ, NOT_FOUND],
  ['write', { table, mutations: [{ row: 'a', updates: [{}] }] }, WRITE],
  [
    'tables.create',
    { table: 'made' },
    ['System.CREATE_TABLE', 'Namespace.CREATE_TABLE'],
    { undo: (root) => root.tables.delete('made') },
  ],
  ['tables.rename', { table, newName: 'renamed' }, ALTER, { undo: (root) => root.tables.rename('renamed', table) }],
  ['tables.setProperties', { table, properties: { 'table.custom.a': 'b' } }, ALTER],
  [
    'tables.attachIterator',
    { table, iterator, scopes: ['scan'] },
    ALTER,
    { undo: (root) => root.tables.removeIterator(table, 'more') },
  ],
  ['tables.addSplits', { table, splits: ['m'] }, ['System.SYSTEM', ...ALTER]],
  ['tables.compact', { table }, [...ALTER, ...WRITE]],
  ['tables.cancelCompaction', { table }, [...ALTER, ...WRITE]],
  ['tables.flush', { table }, ['Table.ALTER_TABLE', 'Namespace.ALTER_TABLE', ...WRITE]],
  ['instance.setProperties', { properties: { 'gc.grace': '6m' } }, ['System.SYSTEM']],
  ['operations.list', {}, ['System.SYSTEM']],
  [
    'security.createUser',
    { user: 'made', password: 'p' },
    ['System.CREATE_USER'],
    { undo: (root) => root.security.dropUser('made') },
  ],
  ['security.dropUser', { user }, ['System.DROP_USER'], { undo: (root) => root.security.createUser(user, 'p') }],
  ['security.setAuthorizations', { user, authorizations: ['a'] }, ['System.ALTER_USER']],
  ['security.changePassword', { user, password: 'p' }, ['System.ALTER_USER']],
  ['security.getAuthorizations', { user }, ['System.SYSTEM']],
  ['security.authenticate', { user, password: 'p' }, ['System.SYSTEM']],
  ['security.permissions', { user }, ['System.SYSTEM', 'System.CREATE_USER', 'System.ALTER_USER', 'System.DROP_USER']],
  ['security.grant', { user, permission: 'Table.READ', table }, GRANT],
  ['security.revoke', { user, permission: 'Table.READ', table }, GRANT],
  ['security.grant', { user, permission: 'System.SYSTEM' }, []],
  ['security.revoke', { user, permission: 'System.SYSTEM' }, []],
  ['tables.list', {}, ANY_USER],
  ['tables.id', { table }, ANY_USER],
  ['tables.tablets', { table }, ANY_USER],
  ['tables.properties', { table }, ANY_USER],
  ['security.whoami', {}, ANY_USER],
  ['security.listUsers', {}, ANY_USER],
  ['instance.info', {}, ANY_USER],
  ['instance.status', {}, ANY_USER],
  ['instance.names', {}, ANY_USER],
  ['instance.properties', {}, ANY_USER],
  ['instance.servers', {}, ANY_USER],
  ['instance.heat', { table }, ANY_USER],
  ['instance.ping', ({ cluster }) => ({ server: cluster.servers[0].url }), ANY_USER],
  ['monitor.overview', {}, ANY_USER],
  ['monitor.tablets', { table }, ANY_USER],
  ['monitor.history', {}, ANY_USER],
  ['monitor.gc', {}, ANY_USER],
  ['instance.warnings', {}, ['System.SYSTEM']],
  ['instance.scans', {}, ['System.SYSTEM']],
  ['instance.slowScans', {}, ['System.SYSTEM']],
  ['instance.compactions', {}, ['System.SYSTEM']],
  ['instance.cancelScan', { id: 'x' }, ['System.SYSTEM']],
  ['instance.cancelCompaction', { id: 'x' }, ['System.SYSTEM']],

  ['scan', { table: '!METADATA' }, ANY_USER],
  ['scan', { table: 'closed', offline: true }, READ],
  [
    'tables.addConstraint',
    { table, type: 'NoDeleteConstraint' },
    ALTER,
    { undo: (root) => root.tables.removeProperty(table, 'table.constraint.1') },
  ],
  ['tables.merge', { table: 'reshaped' }, RESHAPE],
  ['tables.erase', { table: 'reshaped', ranges: [{ start: 'a', end: 'b' }] }, [...SYSTEM, ...WRITE]],
  ['tables.copies', { table: 'reshaped', ranges: [{ start: 'a', end: 'b' }] }, [...SYSTEM, ...WRITE]],
  ['tables.deleteRows', { table: 'reshaped', rows: { after: 'a', through: 'b' } }, [...SYSTEM, ...WRITE]],
  ['tables.offline', { table: 'reshaped' }, RESHAPE, { undo: (root) => root.tables.online('reshaped') }],
  ['tables.online', { table: 'reshaped' }, RESHAPE],
  ['tables.clone', { table, newName: 'copy' }, []],
  ['tables.diskUsage', { tables: [table] }, ANY_USER],
  ['operations.wait', { operation: 'x' }, ANY_USER, NOT_FOUND],
  ['operations.cancel', { operation: 'x' }, ANY_USER, NOT_FOUND],
  ['bulk.upload', { table, bytes: 'x' }, IMPORT],
  ['bulk.write', { table, mutations }, IMPORT],
  ['bulk.assemble', { table, parts: [absentFile] }, IMPORT, NOT_FOUND],
  ['bulk.import', { table, files: [] }, IMPORT],
  ['bulk.import', { table, files: [], clocks: [{ rows: {}, last: 1 }] }, []],
  ['bulk.list', { table, source: 's3://allowed/' }, IMPORT, { outcome: 'UNSUPPORTED' }],
  ['bulk.fetch', { table, source: 's3://allowed/a.rf', requestId: 'x' }, IMPORT, { outcome: 'UNSUPPORTED' }],
  ['bulk.export', { table: 'closed', requestId: 'x' }, READ],
  ['bulk.download', { table, file: absentFile, offset: 0 }, READ, NOT_FOUND],
  ['instance.upgrade', {}, SYSTEM],
  ['instance.check', { requestId: 'x' }, SYSTEM],
  ['instance.stopServer', { server: 'nowhere:1' }, SYSTEM, NOT_FOUND],
  ['extensions.upload', { name: 'mine', source }, SYSTEM],
  ['extensions.remove', { name: 'mine' }, SYSTEM, { undo: (root) => root.extensions.upload('mine', source) }],
  ['extensions.list', {}, ANY_USER],
  ['extensions.describe', { type: 'GrepIterator' }, ANY_USER],
  ['extensions.format', { type: 'Absent', page: new Uint8Array(8), timestamps: false }, ANY_USER, NOT_FOUND],
  ['extensions.assembleJar', { name: 'a.jar', parts: [absentFile] }, SYSTEM, NOT_FOUND],
  ['extensions.uploadJars', { jars: [{ name: 'a.jar', file: absentFile }] }, SYSTEM, NOT_FOUND],
  ['extensions.removeJars', { names: ['a.jar'] }, SYSTEM, NOT_FOUND],
  ['extensions.listJars', {}, ANY_USER],
  ['bulk.upload', { bytes: 'x' }, SYSTEM],
  ['bulk.assemble', { parts: [absentFile] }, SYSTEM, NOT_FOUND],
  ['snapshots.create', { name: 's', tables: [table] }, SYSTEM, { undo: (root) => root.snapshots.delete('s') }],
  ['snapshots.import', { name: 's', createdMs: 0, tables: [] }, SYSTEM, { undo: (root) => root.snapshots.delete('s') }],
  ['snapshots.list', {}, SYSTEM],
  ['snapshots.restore', { name: 'absent', table }, SYSTEM, NOT_FOUND],
  ['snapshots.delete', { name: 'absent' }, SYSTEM, NOT_FOUND],
  ['snapshots.read', { name: 'absent', table }, SYSTEM, NOT_FOUND],
  ['snapshots.download', { file: absentFile, offset: 0, length: 1 }, SYSTEM, { outcome: 'OBJECT_MISSING' }],
  ['backups.readCatalog', {}, SYSTEM],
  ['backups.readTable', { name: 'absent', table }, SYSTEM, NOT_FOUND],
  ['backups.begin', { backup: 'b', name: 'b' }, SYSTEM, NOT_FOUND],
  ['backups.apply', { backup: 'b', first: 0, items: [] }, SYSTEM, NOT_FOUND],
  ['backups.finish', { backup: 'b', items: 0 }, SYSTEM, NOT_FOUND],
  ['backups.abandon', {}, SYSTEM, NOT_FOUND],
  ['namespaces.list', {}, ANY_USER],
  ['namespaces.properties', { namespace }, ANY_USER],
  ['namespaces.usage', { namespace }, ANY_USER],
  [
    'namespaces.create',
    { namespace: 'made' },
    ['System.CREATE_NAMESPACE'],
    { undo: (root) => root.namespaces.delete('made') },
  ],
  ['namespaces.create', { namespace: 'made', properties: { 'namespace.quota.tables': '1' } }, []],
  [
    'namespaces.delete',
    { namespace: '' },
    ['System.DROP_NAMESPACE', 'Namespace.DROP_NAMESPACE'],
    { outcome: 'UNSUPPORTED' },
  ],
  [
    'namespaces.rename',
    { namespace, newName: 'renamed' },
    ALTER_NAMESPACE,
    { undo: (root) => root.namespaces.rename('renamed', namespace) },
  ],
  ['namespaces.setProperties', { namespace, properties: { 'table.custom.a': 'b' } }, ALTER_NAMESPACE],
  [
    'namespaces.setProperties',
    { namespace, properties: { 'namespace.quota.bytes': null } },
    ['System.ALTER_NAMESPACE'],
  ],
  [
    'namespaces.attachIterator',
    { namespace, iterator, scopes: ['scan'] },
    ALTER_NAMESPACE,
    { undo: (root) => root.namespaces.removeIterator(namespace, 'more') },
  ],
  [
    'namespaces.addConstraint',
    { namespace, type: 'NoDeleteConstraint' },
    ALTER_NAMESPACE,
    { undo: (root) => root.namespaces.removeConstraint(namespace, 1) },
  ],
  ['security.grant', { user, permission: 'Namespace.READ', namespace }, [...ALTER_NAMESPACE, 'Namespace.GRANT']],
  ['security.revoke', { user, permission: 'Namespace.READ', namespace }, [...ALTER_NAMESPACE, 'Namespace.GRANT']],
  [
    'tables.create',
    { table: 'tenant.made' },
    ['System.CREATE_TABLE', 'Namespace.CREATE_TABLE'],
    { undo: (root) => root.tables.delete('tenant.made') },
  ],
  [
    'tables.create',
    { table: 'elsewhere.made' },
    ['System.CREATE_TABLE', 'elsewhere'],
    { undo: (root) => root.tables.delete('elsewhere.made') },
  ],
  ['traces.record', { spans: [] }, ANY_USER],
  ['traces.get', { id: '0'.repeat(32) }, ANY_USER],
];
