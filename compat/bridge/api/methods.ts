// The calls that Accumulo 2.1's client library makes, by service. Arguments that Cumulo does not use are left out.

import {
  at,
  binary,
  bool,
  double,
  enumeration,
  i8,
  i32,
  i64,
  list,
  map,
  optional,
  record,
  set,
  string,
  struct,
} from '../../thrift/types.ts';
import * as t from './data.ts';
import { credentials, login, method, NOTHING, oneway } from './method.ts';

const DENIED = { security: 1 };
const DENIED_OR_FAILED = { security: 1, table: 2 };
const FAILED_OR_DENIED = { table: 1, security: 2 };

const properties = record(string);
const versioned = struct('TVersionedProperties', { version: i64, properties });
const sampler = optional(struct('TSamplerConfiguration', {}));
const authorizations = list(binary);
const context = optional(string);

export const SCAN_METHODS = {
  'scan:startScan': method(
    {
      login: login(1),
      extent: t.extent,
      range: t.range,
      columns: list(t.column),
      pageEntries: i32,
      iterators: t.iteratorHeads,
      options: t.iteratorOptions,
      authorizations,
      isolated: at(10, bool),
      sampler: at(13, sampler),
      pageMs: i64,
      context,
    },
    struct('InitialScan', { id: i64, page: t.scanPage }),
    { security: 1, notServed: 2, noSample: 4 },
  ),
  'scan:continueScan': method({ id: i64 }, t.scanPage, { noSession: 1, notServed: 2 }),
  'scan:closeScan': oneway({ id: i64 }),
  'scan:startMultiScan': method(
    {
      login: login(1),
      ranges: t.rangesByExtent,
      columns: list(t.column),
      iterators: t.iteratorHeads,
      options: t.iteratorOptions,
      authorizations,
      sampler: at(9, sampler),
      pageMs: i64,
      context,
    },
    struct('InitialMultiScan', { id: i64, page: t.batchScanPage }),
    { security: 1, noSample: 2 },
  ),
  'scan:continueMultiScan': method({ id: i64 }, t.batchScanPage, { noSession: 1 }),
  'scan:getActiveScans': method({ login: login(1) }, list(t.activeScan), DENIED),
  'scan:closeMultiScan': method({ id: i64 }, NOTHING),
};

export const UPDATE_METHODS = {
  'tablet:startUpdate': method({ login: login(1) }, i64, DENIED),
  'tablet:applyUpdates': oneway({ id: at(2, i64), extent: t.extent, mutations: list(t.mutation) }),
  'tablet:closeUpdate': method({ id: i64 }, t.updateErrors, { noSession: 1 }),
  'tablet:cancelUpdate': method({ id: at(2, i64) }, bool),
};

export const CONDITIONAL_METHODS = {
  'tablet:startConditionalUpdate': method(
    { login: login(2), authorizations, tableId: string, context: at(6, context) },
    struct('TConditionalSession', { id: i64, lock: string, idleMs: i64 }),
    DENIED,
  ),
  'tablet:conditionalUpdate': method(
    { id: at(2, i64), mutations: map(t.extent, list(t.conditionalMutation)), symbols: list(string) },
    list(t.conditionalOutcome),
    { noSession: 1 },
  ),
  'tablet:invalidateConditionalUpdate': method({ id: at(2, i64) }, NOTHING),
  'tablet:closeConditionalUpdate': oneway({ id: at(2, i64) }),
};

const systemPermission = { user: at(2, string), permission: i8, login: login(5) };
const tablePermission = { user: at(2, string), table: string, permission: i8, login: login(6) };
const namespacePermission = { login: login(2), user: string, namespace: string, permission: i8 };

export const SECURITY_METHODS = {
  'client:ping': method({ login: login(2) }, NOTHING, DENIED),
  'client:authenticate': method({ login: login(2) }, bool, DENIED),
  'client:authenticateUser': method({ login: login(2), other: credentials }, bool, DENIED),
  'client:listLocalUsers': method({ login: login(3) }, set(string), DENIED),
  'client:createLocalUser': method({ user: at(2, string), password: binary, login: login(6) }, NOTHING, DENIED),
  'client:dropLocalUser': method({ user: at(2, string), login: login(4) }, NOTHING, DENIED),
  'client:changeLocalUserPassword': method({ user: at(2, string), password: binary, login: login(5) }, NOTHING, DENIED),
  'client:changeAuthorizations': method({ user: at(2, string), authorizations, login: login(5) }, NOTHING, DENIED),
  'client:getUserAuthorizations': method({ user: at(2, string), login: login(4) }, authorizations, DENIED),
  'client:hasSystemPermission': method(systemPermission, bool, DENIED),
  'client:grantSystemPermission': method(systemPermission, NOTHING, DENIED),
  'client:revokeSystemPermission': method(systemPermission, NOTHING, DENIED),
  'client:hasTablePermission': method(tablePermission, bool, DENIED_OR_FAILED),
  'client:grantTablePermission': method(tablePermission, NOTHING, DENIED_OR_FAILED),
  'client:revokeTablePermission': method(tablePermission, NOTHING, DENIED_OR_FAILED),
  'client:hasNamespacePermission': method(namespacePermission, bool, DENIED_OR_FAILED),
  'client:grantNamespacePermission': method(namespacePermission, NOTHING, DENIED_OR_FAILED),
  'client:revokeNamespacePermission': method(namespacePermission, NOTHING, DENIED_OR_FAILED),
};

const readsTable = { table: at(2, string), login: login(3) };
const onTable = { login: login(2), table: string };
const onNamespace = { login: login(2), namespace: string };
const classCheck = { className: string, asType: string };

export const SETTING_METHODS = {
  'client:getConfiguration': method(
    { level: enumeration('ConfigurationType', ['current', 'site', 'default']), login: login(3) },
    properties,
    DENIED,
  ),
  'client:getSystemProperties': method({ login: login(2) }, properties, DENIED),
  'client:getVersionedSystemProperties': method({ login: login(2) }, versioned, DENIED),
  'mgr:setSystemProperty': method({ login: login(2), key: string, value: string }, NOTHING, {
    security: 1,
    property: 3,
  }),
  'mgr:removeSystemProperty': method({ login: login(2), key: string }, NOTHING, DENIED),
  'mgr:modifySystemProperties': method({ login: login(2), versioned }, NOTHING, {
    security: 1,
    changedMeanwhile: 3,
    property: 4,
  }),

  'client:getTableConfiguration': method(readsTable, properties, FAILED_OR_DENIED),
  'client:getTableProperties': method(readsTable, properties, FAILED_OR_DENIED),
  'client:getVersionedTableProperties': method(readsTable, versioned, FAILED_OR_DENIED),
  'mgr:setTableProperty': method({ ...onTable, key: string, value: string }, NOTHING, {
    ...DENIED_OR_FAILED,
    property: 4,
  }),
  'mgr:removeTableProperty': method({ ...onTable, key: string }, NOTHING, DENIED_OR_FAILED),
  'mgr:modifyTableProperties': method({ ...onTable, versioned }, NOTHING, {
    ...DENIED_OR_FAILED,
    changedMeanwhile: 4,
    property: 5,
  }),

  'client:getNamespaceConfiguration': method(onNamespace, properties, FAILED_OR_DENIED),
  'client:getNamespaceProperties': method(onNamespace, properties, FAILED_OR_DENIED),
  'client:getVersionedNamespaceProperties': method(onNamespace, versioned, FAILED_OR_DENIED),
  'mgr:setNamespaceProperty': method({ ...onNamespace, key: string, value: string }, NOTHING, {
    ...DENIED_OR_FAILED,
    property: 4,
  }),
  'mgr:removeNamespaceProperty': method({ ...onNamespace, key: string }, NOTHING, DENIED_OR_FAILED),
  'mgr:modifyNamespaceProperties': method({ ...onNamespace, versioned }, NOTHING, {
    ...DENIED_OR_FAILED,
    changedMeanwhile: 4,
  }),

  'client:checkClass': method({ className: at(2, string), asType: string, login: login(4) }, bool),
  'client:checkTableClass': method({ table: at(2, string), ...classCheck, login: login(5) }, bool, DENIED_OR_FAILED),
  'client:checkNamespaceClass': method({ ...onNamespace, ...classCheck }, bool, DENIED_OR_FAILED),
};

export const FateKind = enumeration('FateOperation', [
  'create',
  'clone',
  'delete',
  'rename',
  'online',
  'offline',
  'merge',
  'deleteRows',
  'importDirectory',
  'compact',
  'importTable',
  'exportTable',
  'cancelCompaction',
  'createNamespace',
  'deleteNamespace',
  'renameNamespace',
  'importPlanned',
]);

const onOperation = { login: login(2), id: i64 };

export const OPERATION_METHODS = {
  'fate:beginFateOperation': method({ login: login(2) }, i64, DENIED),
  'fate:executeFateOperation': method(
    { ...onOperation, kind: FateKind, args: list(binary), options: properties, unawaited: bool },
    NOTHING,
    DENIED_OR_FAILED,
  ),
  'fate:waitForFateOperation': method(onOperation, string, DENIED_OR_FAILED),
  'fate:finishFateOperation': method(onOperation, NOTHING, DENIED),
  'mgr:initiateFlush': method({ login: login(2), tableId: string }, i64, DENIED_OR_FAILED),
  'mgr:waitForFlush': method(
    { login: login(2), tableId: string, start: optional(binary), end: optional(binary), mostChecks: at(7, i64) },
    NOTHING,
    DENIED_OR_FAILED,
  ),
  'tablet:splitTablet': method({ login: login(1), extent: t.extent, row: binary }, NOTHING, {
    security: 1,
    notServed: 2,
  }),
};

const load = struct('Compacting', { running: i32, queued: i32 });
export const tableInfo = struct('TableInfo', {
  entries: i64,
  entriesInMemory: i64,
  tablets: i32,
  onlineTablets: i32,
  ingestRate: double,
  queryRate: at(7, double),
  flushes: at(9, load),
  compactions: load,
  scans: load,
});
export const serverStatus = struct('TabletServerStatus', {
  tables: record(tableInfo),
  lastContactMs: i64,
  address: string,
});
const unused = list(struct('', {}));

export const STATUS_METHODS = {
  'client:getDiskUsage': method(
    { login: login(1), tables: set(string) },
    list(struct('TDiskUsage', { tables: list(string), bytes: i64 })),
    DENIED_OR_FAILED,
  ),
  'tablet:getActiveCompactions': method({ login: login(1) }, list(t.activeCompaction), DENIED),
  'tablet:getTabletServerStatus': method({ login: login(1) }, serverStatus, DENIED),
  'mgr:getManagerStats': method(
    { login: login(2) },
    struct('ManagerMonitorInfo', {
      tables: record(tableInfo),
      servers: list(serverStatus),
      badServers: record(i8),
      state: enumeration('ManagerState', ['normal'], 3),
      goal: enumeration('ManagerGoalState', ['normal'], 2),
      unassignedTablets: i32,
      stopping: set(string),
      dead: unused,
      bulkImports: unused,
    }),
    DENIED,
  ),
  'mgr:getActiveTservers': method({ login: login(2) }, list(string), DENIED),
  'mgr:waitForBalance': method({}, NOTHING),
};

/** Each is refused with the name of what Cumulo lacks. */
export const REFUSED_METHODS = {
  'tablet:startGetSummaries': method({}, NOTHING, { table: 2 }),
  'mgr:getDelegationToken': method({}, NOTHING),
  'mgr:drainReplicationTable': method({}, NOTHING),
  'mgr:shutdown': method({}, NOTHING),
  'mgr:shutdownTabletServer': method({}, NOTHING),
};

export const METHODS = {
  ...SCAN_METHODS,
  ...UPDATE_METHODS,
  ...CONDITIONAL_METHODS,
  ...SECURITY_METHODS,
  ...SETTING_METHODS,
  ...OPERATION_METHODS,
  ...STATUS_METHODS,
  ...REFUSED_METHODS,
};
