import {
  boolean,
  bounded,
  clampedMemory,
  className,
  count,
  duration,
  fraction,
  label,
  memory,
  oneOf,
  text,
  withAliases,
} from '../types.ts';
import { define } from './define.ts';

export const FUNCTORS = 'org.apache.accumulo.core.file.keyfunctor';

const behaviors = oneOf('process', 'fail');
/** Accumulo takes these in either case. */
const deleteBehavior: typeof behaviors = { ...behaviors, parse: (value) => behaviors.parse(value.toLowerCase()) };

export const TABLE_PROPERTIES = {
  'table.split.threshold': define(
    clampedMemory('1K'),
    '1G',
    'A tablet splits once its files exceed this size. Less than 1K is taken as 1K.',
  ),
  'table.split.hot.max': define(
    count,
    '4',
    'Hot tablets split until the table has this many tablets for each server more than its size needs. 0 turns that off.',
  ),
  'table.file.max': define(
    count,
    '15',
    'A tablet with this many layers of files (at most 64; 0 means 64) merges each flush into the newest.',
  ),
  'table.delete.behavior': define(
    deleteBehavior,
    'process',
    'With `fail`, a scan fails if it meets a delete marker. A full compaction still removes the markers.',
  ),
  'table.scan.max.memory': define(
    clampedMemory('1', '8M'),
    '512K',
    'The size at which a page of a scan ends. More than 8M is taken as 8M.',
  ),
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
  'table.file.compress.type': define(
    withAliases(oneOf('zstd', 'gz', 'none'), 'zstd', ['lzo', 'snappy', 'lz4', 'bzip2']),
    'zstd',
    "The codec of new files. Accumulo's `lzo`, `snappy`, `lz4` and `bzip2` are taken as `zstd`.",
  ),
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
    className,
    `${FUNCTORS}.RowFunctor`,
    'How much of the key the filter holds: `RowFunctor`, `ColumnFamilyFunctor` or `ColumnQualifierFunctor` of that package. With any other class, files get no filter.',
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
} as const;
