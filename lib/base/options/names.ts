// The names that each kind of options object may hold. They stand together because a name that one call lacks is a
// mistake, and not a harmless extra, if another call has it.

const call = ['signal'] as const;
const onTable = [...call, 'tableId'] as const;
const waiting = [...call, 'onProgress'] as const;
const operation = [...waiting, 'wait'] as const;
const tableOperation = [...operation, 'tableId'] as const;
const onRows = [...tableOperation, 'start', 'end'] as const;
const reading = [...onTable, 'columns', 'authorizations', 'iterators', 'context', 'offline'] as const;
const writer = ['maxMemoryBytes', 'concurrency'] as const;
const testInstance = ['rootPassword', 'properties', 'servers'] as const;
const inclusion = ['startInclusive', 'endInclusive'] as const;

// The helpers for iterators also pass on the options that their iterator has under Accumulo's names.
const placement = ['priority', 'name'] as const;
const filter = [...placement, 'negate'] as const;
const grepFields = [
  'matchRow',
  'matchColumnFamily',
  'matchColumnQualifier',
  'matchColumnVisibility',
  'matchValue',
] as const;

/** In errors, a kind stands for the calls that take it. */
export const OPTION_NAMES = {
  scan: [...reading, 'range', 'limit', 'rowLimit', 'reverse', 'isolated'],
  get: reading,
  page: [...reading, 'range', 'rowLimit', 'reverse', 'cursor'],
  count: [...reading, 'range'],
  batchScan: [...reading, 'ranges', 'limit', 'concurrency'],
  changes: [...onTable, 'from', 'range', 'authorizations', 'follow'],
  'tables.getMaxRow': [...reading, 'range'],
  'Mutation.put': ['visibility', 'timestamp'],
  Range: inclusion,
  'a column': ['family', 'qualifier'],
  'a condition': ['family', 'qualifier', 'visibility', 'timestamp', 'value', 'iterators'],
  connect: [
    ...call,
    'url',
    'user',
    'password',
    'passwordSecret',
    'token',
    'iam',
    'aws',
    'transport',
    'timeoutMs',
    'direct',
    'fetch',
  ],
  writeIf: [...onTable, 'authorizations', 'context'],
  update: [...onTable, 'columns', 'authorizations', 'context'],
  createBatchWriter: [...onTable, ...writer, 'maxLatencyMs'],
  createMultiTableBatchWriter: [...call, ...writer, 'maxLatencyMs'],
  createConditionalWriter: [...onTable, ...writer, 'authorizations', 'context'],
  startTrace: ['service', 'host', 'oneIn'],
  check: [...call, 'deep', 'repair', 'acceptLoss'],

  'tables.create': [...call, 'splits', 'timeType', 'limitVersions', 'properties'],
  'tables.delete': [...tableOperation, 'purge'],
  'tables.flush': onRows,
  'tables.deleteRows': onRows,
  'tables.erase': [...waiting, 'tableId'],
  'tables.compact': [...onRows, 'flush', 'iterators'],
  'tables.merge': [...onRows, 'size', 'force'],
  'tables.clone': [...tableOperation, 'flush', 'offline', 'properties', 'excludeProperties'],
  'tables.listSplits': [...onTable, 'max'],
  'tables.attachIterator': [...onTable, 'scopes'],
  'tables.importDirectory': [...onTable, 'onProgress', 'failureDirectory', 'setTime', 'keep'],
  'tables.exportTable': [...onTable, 'onProgress'],
  'bulk.upload': [...onTable, 'name'],
  'bulk.import': [...onTable, 'onProgress', 'setTime'],
  'an imported file': ['file', 'start', 'end', 'timestamp'],
  'snapshots.create': [...operation, 'tables'],
  'snapshots.restore': [...operation, 'as'],
  'namespaces.create': [...call, 'properties'],
  'namespaces.attachIterator': [...call, 'scopes'],
  'security.grant': [...call, 'table', 'namespace'],
  'security.changePassword': [...call, 'keepOldMs'],
  'instance.listScans': [...call, 'server'],
  'instance.stopServer': [...call, 'force'],
  'extensions.uploadJars': [...call, 'context'],
  'extensions.describe': [...call, 'table', 'namespace', 'context'],
  'extensions.format': [...call, 'timestamps'],
  'trace.end': [...call, 'wait'],
  call,
  onTable,
  waiting,
  operation,
  tableOperation,

  'iterators.sum': [...placement, 'columns', 'type', 'lossy', 'reduceOnFullCompactionOnly'],
  'iterators.ageOff': [...filter, 'ttlMs', 'currentTime'],
  'iterators.timestamps': [...filter, ...inclusion, 'start', 'end'],
  'iterators.versioning': [...placement, 'maxVersions'],
  'iterators.grep': [...filter, 'term', ...grepFields],
  'iterators.regex': [...filter, 'row', 'family', 'qualifier', 'value', 'orFields', 'matchSubstring', 'encoding'],
  'iterators.columnSlice': [...filter, ...inclusion, 'start', 'end'],
  'iterators.intersecting': [...placement, 'terms', 'without'],
  'iterators.firstEntryInRow': [...placement, 'scansBeforeSeek'],
  'iterators.wholeRow': [...placement, 'maxBufferSize'],
  placement,

  readRFile: ['range', 'families'],
  writeRFile: ['codec', 'blockBytes', 'indexBlockBytes', 'groups', 'bloom'],
  RangePartitioner: ['subBins'],
  createMockInstance: [...testInstance, 'name'],
  startMiniCluster: [...testInstance, 'directory'],
  checkIterator: ['options', 'compactions', 'authorizations', 'columns', 'nowMs', 'tableProperties'],
  checkConstraint: ['user', 'authorizations', 'tablet', 'tableProperties'],
} as const;

export type OptionsKind = keyof typeof OPTION_NAMES;

/** Where leaving these out does the most harm, an object without them may hold nothing unknown at all. */
export const CRUCIAL_NAMES: Partial<Record<OptionsKind, readonly string[]>> = {
  'Mutation.put': ['visibility'],
  'tables.deleteRows': ['start', 'end'],
};

/** What people write in place of an option's name. It counts only in a call that has that option. */
export const MISTAKEN_NAMES: Readonly<Record<string, readonly string[]>> = {
  range: ['start', 'end', 'startRow', 'endRow', 'row', 'rows', 'prefix', 'from', 'to'],
  ranges: ['start', 'end', 'startRow', 'endRow', 'row', 'rows', 'prefix', 'from', 'to'],
  start: ['range', 'row', 'rows', 'prefix', 'from', 'after', 'begin', 'beginRow'],
  end: ['to', 'through', 'stop', 'stopRow', 'until'],
  columns: ['family', 'families', 'qualifier', 'all'],
  family: ['colfRegex', 'columnFamily'],
  qualifier: ['colqRegex', 'columnQualifier'],
  value: [
    ...['equals', 'equal', 'eq', 'is', 'expected', 'expect', 'expectedValue', 'oldValue', 'currentValue', 'val'],
    ...['exists', 'present', 'absent', 'missing', 'notEquals'],
  ],
  visibility: ['label', 'labels', 'vis', 'columnVisibility'],
  authorizations: ['auths', 'labels', 'visibility'],
  limit: ['max', 'count'],
  max: ['limit'],
  rowLimit: ['limit', 'pageSize', 'maxRows'],
  reverse: ['descending', 'backwards'],
  from: ['cursor', 'since', 'after'],
  cursor: ['after', 'before', 'continuation', 'next'],
  as: ['name', 'newName', 'to'],
  signal: ['abortSignal'],
};

/** Given to a call that lacks the option, these count as the option itself: ignoring them could destroy data. */
export const SAME_OPTION: Readonly<Record<string, string>> = { scope: 'scopes' };

/** Any call may be given these, so that one object can serve many. One with no progress to report just reports none. */
export const HARMLESS_NAMES: readonly string[] = ['onProgress'];

/** Options somewhere, but so usual in a program's own settings that elsewhere they show no mistake. */
export const COMMON_WORDS: readonly string[] = [
  'name',
  'table',
  'tablet',
  'namespace',
  'type',
  'url',
  'host',
  'service',
  'directory',
  'file',
  'concurrency',
  'context',
];

/** The fields of objects that may serve as options as they are: an entry or an update for a put, a tablet for bounds. */
export const RESULT_FIELDS: readonly (readonly string[])[] = [
  ['row', 'family', 'qualifier', 'visibility', 'timestamp', 'value'],
  ['row', 'family', 'qualifier', 'visibility', 'timestamp', 'deleted'],
  ['family', 'qualifier', 'value', 'visibility'],
  ['family', 'qualifier', 'value', 'timestamp'],
  ['start', 'end', 'server', 'files', 'bytes', 'entries'],
];
