import { bounded, duration } from '../types.ts';
import { define } from './define.ts';

export const BULK_PROPERTIES = {
  'tserver.extension.timeout': define(
    bounded(duration, '10ms', '10m'),
    '2s',
    'How long uploaded code may work on one batch. In scans and constraints it is at most a quarter of the lease.',
  ),
} as const;
