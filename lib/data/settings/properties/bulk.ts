import { bounded, duration, text } from '../types.ts';
import { define } from './define.ts';

export const BULK_PROPERTIES = {
  'instance.bulk.sources': define(
    text,
    '',
    'The `s3://BUCKET/PREFIX/` places, separated by commas, from which users may import files.',
  ),
  'gc.staged.age': define(
    duration,
    '1d',
    'How long a file that was uploaded for an import, or made by an export, is kept.',
  ),
  'tserver.extension.timeout': define(
    bounded(duration, '10ms', '10m'),
    '2s',
    'How long uploaded code may work on one batch. In scans and constraints it is at most a quarter of the lease.',
  ),
} as const;
