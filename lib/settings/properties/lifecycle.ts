import { bounded, count, duration, fraction, memory } from '../types.ts';
import { define } from './define.ts';

export const LIFECYCLE_PROPERTIES = {
  'table.compaction.major.everything.idle': define(
    duration,
    '1h',
    'After this long without a write, a tablet is compacted if that would free `table.compaction.major.waste` of its files.',
  ),
  'table.compaction.major.waste': define(
    bounded(fraction, '1%'),
    '25%',
    "The share of an idle tablet's files that must have aged off, or hold rows that are not its own. Above 100% it is never reached.",
  ),
  'table.merge.threshold': define(
    memory,
    '0',
    'Neighbouring tablets are merged while their files together stay within this size, and within half of `table.split.threshold`. 0 turns that off.',
  ),
  'table.changes.retention': define(
    duration,
    '0',
    "How long the table's change feed keeps each change. With 0, the table has no feed.",
  ),
  'table.undelete.window': define(
    duration,
    '1d',
    'How long the table can be brought back after it is deleted. With 0, its files go at once.',
  ),
  'master.snapshot.interval': define(duration, '0', 'How often a snapshot of all tables is taken. 0 turns that off.'),
  'master.snapshot.keep': define(bounded(count, '1', '900'), '7', 'How many scheduled snapshots are kept.'),
} as const;
