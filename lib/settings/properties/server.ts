import { boolean, bounded, clampedMemory, count, duration, memory } from '../types.ts';
import { define, readOnce } from './define.ts';

const positive = bounded(count, '1');

export const SERVER_PROPERTIES = {
  'tserver.extension.timeout': define(
    bounded(duration, '10ms', '10m'),
    '2s',
    'How long uploaded code may work on one batch. In scans and constraints it is at most a quarter of the lease.',
  ),
  'tserver.memory.maps.max': define(
    clampedMemory('64K'),
    '1G',
    'Memory for unflushed writes. Flushes start at half of it, and writes wait when it is full. Less than 64K is taken as 64K.',
  ),
  'tserver.memory.maps.native.enabled': readOnce('at start', define(boolean, 'true', 'Whether to use the native map.')),
  'tserver.memory.requests.max': readOnce(
    'at start',
    define(
      bounded(memory, '20M'),
      '480M',
      'Memory for requests, replies, scans in progress, receipts and writes on their way to the log. Past it, clients are told to retry.',
    ),
  ),
  'tserver.cache.data.size': readOnce('at start', define(memory, '128M', 'Memory for data blocks.')),
  'tserver.cache.index.size': readOnce(
    'at start',
    define(memory, '128M', 'Memory for the indexes and bloom filters of files.'),
  ),
  'tserver.cache.disk.size': readOnce('at start', define(memory, '10G', 'Local disk for copies of files in S3.')),
  'tserver.walog.max.size': define(
    bounded(memory, '1K'),
    '1G',
    'A tablet is flushed once this much has been logged since its oldest unflushed write.',
  ),
  'tserver.walog.max.age': define(
    bounded(duration, '10ms', '12h'),
    '5m',
    'A tablet is flushed once its oldest unflushed write is this old. If it is unset, the next two properties can extend it.',
  ),
  'tserver.walog.copied.max.age': define(
    bounded(duration, '10ms', '12h'),
    '1h',
    'The age at which a write is flushed while the log is being copied, which needs stored format 2.',
  ),
  'tserver.walog.copied.max.size': define(
    memory,
    '64M',
    'A write gets that longer time only while less than this has been logged since. A recovery has to sort that much.',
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
    'How long an isolated scan keeps its view of the tablet between two pages of one row, and how long the bridge keeps an idle session.',
  ),
  'master.balancer.heat': define(
    positive,
    '50000',
    'The heat from which a tablet counts as hot: its entries written and read a second, plus 50 for each call.',
  ),
  'gc.cycle.delay': define(bounded(duration, '10ms'), '5m', 'How often the master starts garbage collection.'),
  'gc.grace': define(duration, '5m', 'How long an unreferenced file is kept for scans that are still reading it.'),

  'instance.restore.window': define(
    duration,
    '0',
    'How long the bucket keeps old versions of deleted objects, for the report of an erasure. A deployment sets it.',
  ),
  'instance.lease.duration': readOnce(
    'at start',
    define(bounded(duration, '200ms', '10m'), '8s', 'How long a server serves without renewing its lease.'),
  ),
} as const;
