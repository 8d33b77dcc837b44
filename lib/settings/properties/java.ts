import { bounded, duration, memory, text } from '../types.ts';
import { define, readOnce } from './define.ts';

export const JAVA_PROPERTIES = {
  'table.class.loader.context': define(
    text,
    '',
    "The context in which the table's Java classes are looked for, before the default class path.",
  ),
  'table.classpath.context': define(text, '', 'The older name of `table.class.loader.context`, which wins over it.'),
  'general.classpaths': define(
    text,
    '',
    "Jars and folders on the servers' disks that belong to the default class path, with commas between them.",
  ),
  'general.dynamic.classpaths': define(text, '', 'More of the same. Any of these files may change while servers run.'),
  'general.vfs.classpaths': define(text, '', 'More of the same, as `file:` URLs. Other URLs are passed over.'),
  'tserver.java.memory.max': readOnce(
    'at start',
    define(bounded(memory, '256M'), '512M', "Memory for a server's Java host. All but 192M of it is the heap."),
  ),
  'tserver.java.timeout': define(
    bounded(duration, '100ms', '1d'),
    '5m',
    'How long a Java iterator may neither read nor return an entry. For a constraint it is at most 30 s.',
  ),
} as const;
