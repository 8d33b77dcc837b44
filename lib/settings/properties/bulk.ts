import { count, duration, text } from '../types.ts';
import { define } from './define.ts';

export const BULK_PROPERTIES = {
  'instance.bulk.sources': define(
    text,
    '',
    'The `s3://BUCKET/PREFIX/` places, separated by commas, from which users may import files.',
  ),
  'table.bulk.max.tablets': define(
    count,
    '0',
    "The most tablets that a Java client's bulk import of a folder may load one file into. 0 means no limit. Other imports ignore it.",
  ),
  'gc.staged.age': define(
    duration,
    '1d',
    'How long a file that was uploaded for an import, or made by an export, is kept.',
  ),
} as const;
