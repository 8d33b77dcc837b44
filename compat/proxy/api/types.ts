// The names, ids and numbers here are those of Accumulo's proxy: clients that were generated long ago depend on them.
import {
  binary,
  bool,
  enumeration,
  i32,
  i64,
  list,
  optional,
  record,
  set,
  string,
  struct,
} from '../../thrift/types.ts';

export const CompactionReason = enumeration('CompactionReason', ['USER', 'SYSTEM', 'CHOP', 'IDLE', 'CLOSE']);
export const CompactionType = enumeration('CompactionType', ['MINOR', 'MERGE', 'MAJOR', 'FULL']);
export const ConditionalStatus = enumeration('ConditionalStatus', [
  'ACCEPTED',
  'REJECTED',
  'VIOLATED',
  'UNKNOWN',
  'INVISIBLE_VISIBILITY',
]);
export const Durability = enumeration('Durability', ['DEFAULT', 'NONE', 'LOG', 'FLUSH', 'SYNC']);
export const IteratorScope = enumeration('IteratorScope', ['MINC', 'MAJC', 'SCAN']);
export const NamespacePermission = enumeration('NamespacePermission', [
  'READ',
  'WRITE',
  'ALTER_NAMESPACE',
  'GRANT',
  'ALTER_TABLE',
  'CREATE_TABLE',
  'DROP_TABLE',
  'BULK_IMPORT',
  'DROP_NAMESPACE',
]);
export const PartialKey = enumeration('PartialKey', [
  'ROW',
  'ROW_COLFAM',
  'ROW_COLFAM_COLQUAL',
  'ROW_COLFAM_COLQUAL_COLVIS',
  'ROW_COLFAM_COLQUAL_COLVIS_TIME',
  'ROW_COLFAM_COLQUAL_COLVIS_TIME_DEL',
]);
export const ScanState = enumeration('ScanState', ['IDLE', 'RUNNING', 'QUEUED']);
export const ScanType = enumeration('ScanType', ['SINGLE', 'BATCH']);
export const SystemPermission = enumeration('SystemPermission', [
  'GRANT',
  'CREATE_TABLE',
  'DROP_TABLE',
  'ALTER_TABLE',
  'CREATE_USER',
  'DROP_USER',
  'ALTER_USER',
  'SYSTEM',
  'CREATE_NAMESPACE',
  'DROP_NAMESPACE',
  'ALTER_NAMESPACE',
]);
export const TablePermission = enumeration(
  'TablePermission',
  ['READ', 'WRITE', 'BULK_IMPORT', 'ALTER_TABLE', 'GRANT', 'DROP_TABLE'],
  2,
);
export const TimeType = enumeration('TimeType', ['LOGICAL', 'MILLIS']);

export const Key = struct('Key', {
  row: binary,
  colFamily: binary,
  colQualifier: binary,
  colVisibility: binary,
  timestamp: optional(i64),
});
export const KeyValue = struct('KeyValue', { key: Key, value: binary });
export const KeyValueAndPeek = struct('KeyValueAndPeek', { keyValue: KeyValue, hasNext: bool });
export const ScanResult = struct('ScanResult', { results: list(KeyValue), more: bool });
export const Range = struct('Range', {
  start: optional(Key),
  startInclusive: bool,
  stop: optional(Key),
  stopInclusive: bool,
});

export const IteratorSetting = struct('IteratorSetting', {
  priority: i32,
  name: string,
  iteratorClass: string,
  properties: record(string),
});
export const ScanColumn = struct('ScanColumn', { colFamily: binary, colQualifier: optional(binary) });
export const ScanOptions = struct('ScanOptions', {
  authorizations: optional(set(binary)),
  range: optional(Range),
  columns: optional(list(ScanColumn)),
  iterators: optional(list(IteratorSetting)),
  bufferSize: optional(i32),
});
export const BatchScanOptions = struct('BatchScanOptions', {
  authorizations: optional(set(binary)),
  ranges: optional(list(Range)),
  columns: optional(list(ScanColumn)),
  iterators: optional(list(IteratorSetting)),
  threads: optional(i32),
});

export const ColumnUpdate = struct('ColumnUpdate', {
  colFamily: binary,
  colQualifier: binary,
  colVisibility: optional(binary),
  timestamp: optional(i64),
  value: optional(binary),
  deleteCell: optional(bool),
});
export const WriterOptions = struct('WriterOptions', {
  maxMemory: i64,
  latencyMs: i64,
  timeoutMs: i64,
  threads: i32,
  durability: optional(Durability),
});

/** Also what 2.x calls PluginConfig. */
export const CompactionStrategyConfig = struct('CompactionStrategyConfig', {
  className: string,
  options: record(string),
});
export const DiskUsage = struct('DiskUsage', { tables: list(string), usage: i64 });

export const Column = struct('Column', {
  colFamily: binary,
  colQualifier: optional(binary),
  colVisibility: optional(binary),
});
export const Condition = struct('Condition', {
  column: Column,
  timestamp: optional(i64),
  value: optional(binary),
  iterators: optional(list(IteratorSetting)),
});
export const ConditionalUpdates = struct(
  'ConditionalUpdates',
  { conditions: list(Condition), updates: list(ColumnUpdate) },
  2,
);
export const ConditionalWriterOptions = struct('ConditionalWriterOptions', {
  maxMemory: optional(i64),
  timeoutMs: optional(i64),
  threads: optional(i32),
  authorizations: optional(set(binary)),
  durability: optional(Durability),
});

export const KeyExtent = struct('KeyExtent', {
  tableId: string,
  endRow: optional(binary),
  prevEndRow: optional(binary),
});
export const ActiveScan = struct('ActiveScan', {
  client: string,
  user: string,
  table: string,
  age: i64,
  idleTime: i64,
  type: ScanType,
  state: ScanState,
  extent: KeyExtent,
  columns: list(Column),
  iterators: list(IteratorSetting),
  authorizations: list(binary),
});
export const ActiveCompaction = struct('ActiveCompaction', {
  extent: KeyExtent,
  age: i64,
  inputFiles: list(string),
  outputFile: string,
  type: CompactionType,
  reason: CompactionReason,
  localityGroup: string,
  entriesRead: i64,
  entriesWritten: i64,
  iterators: list(IteratorSetting),
});

/** Each after those that it uses, as the IDL needs them. */
export const NAMED_TYPES = [
  CompactionReason,
  CompactionType,
  ConditionalStatus,
  Durability,
  IteratorScope,
  NamespacePermission,
  PartialKey,
  ScanState,
  ScanType,
  SystemPermission,
  TablePermission,
  TimeType,
  Key,
  KeyValue,
  KeyValueAndPeek,
  ScanResult,
  Range,
  IteratorSetting,
  ScanColumn,
  ScanOptions,
  BatchScanOptions,
  ColumnUpdate,
  WriterOptions,
  CompactionStrategyConfig,
  DiskUsage,
  Column,
  Condition,
  ConditionalUpdates,
  ConditionalWriterOptions,
  KeyExtent,
  ActiveScan,
  ActiveCompaction,
] as const;

/** By the names under which methods declare them. */
export const EXCEPTIONS = {
  failed: 'AccumuloException',
  denied: 'AccumuloSecurityException',
  rejected: 'MutationsRejectedException',
  namespaceExists: 'NamespaceExistsException',
  namespaceNotEmpty: 'NamespaceNotEmptyException',
  noNamespace: 'NamespaceNotFoundException',
  exhausted: 'NoMoreEntriesException',
  tableExists: 'TableExistsException',
  noTable: 'TableNotFoundException',
  noScanner: 'UnknownScanner',
  noWriter: 'UnknownWriter',
} as const;
export type ExceptionKind = keyof typeof EXCEPTIONS;

export const EXCEPTION_FIELDS = { msg: string };
