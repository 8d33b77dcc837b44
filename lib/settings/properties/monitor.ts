import { bounded, count, duration, text } from '../types.ts';
import { define } from './define.ts';

export const MONITOR_PROPERTIES = {
  'monitor.port.client': define(
    bounded(count, '0', '65535'),
    '0',
    "A second port for the monitor, such as Accumulo's 50095; 0 means none. Read at start.",
  ),
  'monitor.banner.text': define(text, '', 'Shown above every page of the monitor to users who have logged in.'),
  'monitor.walog.retention': define(
    duration,
    '0',
    "How long the log's stream keeps a record, for the monitor's warning and the report of an erasure; 0 means for as long as it is needed. A deployment sets it.",
  ),
} as const;
