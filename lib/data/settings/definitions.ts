import { boolean, bounded, count, duration, fraction, label, memory, oneOf, type PropertyType, text } from './types.ts';

export interface PropertyDefinition<T = unknown> {
  readonly type: PropertyType<T>;
  readonly default: string;
  readonly description: string;
}

function define<T>(type: PropertyType<T>, defaultValue: string, description: string): PropertyDefinition<T> {
  return { type, default: defaultValue, description };
}

const FUNCTORS = 'org.apache.accumulo.core.file.keyfunctor';
const positive = bounded(count, '1');

/** Every property that has an effect. */
export const PROPERTIES = {
  'table.split.threshold': define(bounded(memory, '1K'), '1G', 'A tablet splits once its files exceed this size.'),
  'table.file.max': define(
    count,
    '15',
    'A tablet with this many files (at most 64; 0 means 64) merges each flush into its newest file.',
  ),
  'table.scan.max.memory': define(bounded(memory, '1', '8M'), '512K', 'The size at which a page of a scan ends.'),
  'table.security.scan.visibility.default': define(label, '', 'The label that scans test in place of an empty one.'),
  'table.groups.enabled': define(
    text,
    '',
    'The locality groups in use; `table.group.NAME` lists the families of each.',
  ),
  'table.compaction.major.ratio': define(
    bounded(fraction, '1'),
    '3',
    'Files are compacted once their sum reaches this multiple of the largest.',
  ),
  'table.compaction.minor.idle': define(duration, '5m', 'A tablet is flushed after this long without a write.'),
  'table.file.compress.type': define(oneOf('zstd', 'gz', 'none'), 'zstd', 'The codec of new files.'),
  'table.file.compress.blocksize': define(
    bounded(memory, '1', '64M'),
    '100K',
    'The size of a data block before compression.',
  ),
  'table.file.compress.blocksize.index': define(
    bounded(memory, '1', '64M'),
    '128K',
    'The size of an index block before compression.',
  ),
  'table.bloom.enabled': define(
    boolean,
    'false',
    'Whether new files get a bloom filter, which lets lookups skip them.',
  ),
  'table.bloom.size': define(bounded(count, '1', '16777216'), '1048576', 'The most keys in one sub-filter.'),
  'table.bloom.error.rate': define(
    bounded(fraction, '0.0001%', '50%'),
    '0.5%',
    'How often a sub-filter may pass an absent key.',
  ),
  'table.bloom.hash.type': define(oneOf('murmur', 'jenkins'), 'murmur', 'The hash function of the filter.'),
  'table.bloom.key.functor': define(
    oneOf(`${FUNCTORS}.RowFunctor`, `${FUNCTORS}.ColumnFamilyFunctor`, `${FUNCTORS}.ColumnQualifierFunctor`),
    `${FUNCTORS}.RowFunctor`,
    'How much of the key the filter holds.',
  ),
  'table.cache.index.enable': define(boolean, 'true', "Whether the indexes of the table's files are cached."),
  'table.cache.block.enable': define(boolean, 'false', "Whether the table's data blocks are cached in memory."),
  'table.formatter': define(
    text,
    'org.apache.accumulo.core.util.format.DefaultFormatter',
    'How the shell prints entries.',
  ),
  'table.interepreter': define(
    text,
    'org.apache.accumulo.core.util.interpret.DefaultScanInterpreter',
    "How the shell reads a scan's rows and columns. Accumulo spells it so.",
  ),

  'tserver.memory.maps.max': define(
    bounded(memory, '64K'),
    '1G',
    'Memory for unflushed writes. Flushes start at half of it, and writes wait when it is full.',
  ),
  'tserver.memory.maps.native.enabled': define(boolean, 'true', 'Whether to use the native map. Read at start.'),
  'tserver.memory.requests.max': define(
    bounded(memory, '20M'),
    '480M',
    'Memory for requests, replies and writes on their way to the log. Past it, clients are told to retry. Read at start.',
  ),
  'tserver.cache.data.size': define(memory, '128M', 'Memory for data blocks. Read at start.'),
  'tserver.cache.index.size': define(
    memory,
    '128M',
    'Memory for the indexes and bloom filters of files. Read at start.',
  ),
  'tserver.cache.disk.size': define(memory, '10G', 'Local disk for copies of files in S3. Read at start.'),
  'tserver.walog.max.size': define(
    bounded(memory, '1K'),
    '1G',
    'A tablet is flushed once this much has been logged since its oldest unflushed write.',
  ),
  'tserver.walog.max.age': define(
    bounded(duration, '10ms', '12h'),
    '5m',
    'A tablet is flushed once its oldest unflushed write is this old. A recovery reads that much of the stream.',
  ),
  'tserver.compaction.major.concurrent.max': define(positive, '3', 'The most compactions at once on a server.'),
  'tserver.compaction.minor.concurrent.max': define(positive, '4', 'The most flushes at once on a server.'),
  'tserver.compaction.major.thread.files.open.max': define(
    bounded(count, '2', '64'),
    '10',
    'The most files in one automatic compaction.',
  ),
  'tserver.session.idle.max': define(
    duration,
    '1m',
    'How long an isolated scan keeps its snapshot between two pages of one row.',
  ),
  'gc.cycle.delay': define(bounded(duration, '10ms'), '5m', 'How often the master starts garbage collection.'),
  'gc.grace': define(duration, '5m', 'How long an unreferenced file is kept for scans that are still reading it.'),

  'instance.lease.duration': define(
    bounded(duration, '200ms', '10m'),
    '8s',
    'How long a server serves without renewing its lease. Read at start.',
  ),
  'instance.secret': define(
    text,
    '',
    'Authenticates servers to each other and seals continuations. A local instance makes its own.',
  ),
} as const;

export type PropertyKey = keyof typeof PROPERTIES;
export type PropertyValue<K extends PropertyKey> =
  (typeof PROPERTIES)[K] extends PropertyDefinition<infer T> ? T : never;

export function isPropertyKey(key: string): key is PropertyKey {
  return Object.hasOwn(PROPERTIES, key);
}

/** Families of table properties whose last parts the user chooses. */
export const PROPERTY_PATTERNS: readonly { readonly keys: RegExp; readonly type: PropertyType<string> }[] = [
  {
    keys: /^table\.iterator\.(scan|minc|majc)\.[^.]+$/,
    type: {
      expected: 'a priority of 1 or more, a comma and a class, such as 20,VersioningIterator',
      parse: (value) => (/^0*[1-9]\d{0,9},\s*\S+$/.test(value) ? value : undefined),
    },
  },
  { keys: /^table\.iterator\.(scan|minc|majc)\.[^.]+\.opt\..+$/s, type: text },
  { keys: /^table\.constraint\.\d+$/, type: text },
  { keys: /^table\.group\..+$/, type: text },
  { keys: /^table\.custom\..+$/, type: text },
];
