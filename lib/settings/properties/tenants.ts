import { boolean, count, memory } from '../types.ts';
import { define } from './define.ts';

export const QUOTA_PREFIX = 'namespace.quota.';

export const TENANT_PROPERTIES = {
  'namespace.quota.bytes': define(
    memory,
    '0',
    "Writes to a namespace's tables are refused once they store this much, in files and in memory. 0 is no limit.",
  ),
  'namespace.quota.tables': define(count, '0', 'The most tables that a namespace can have. 0 is no limit.'),
  'namespace.quota.write.rate': define(
    memory,
    '0',
    "The bytes a second that can be written to a namespace's tables. Faster writers are slowed. 0 is no limit.",
  ),
  'namespace.quota.read.rate': define(
    memory,
    '0',
    "The bytes a second that scans can get from a namespace's tables. Faster readers are slowed. 0 is no limit.",
  ),
  'security.names.private': define(
    boolean,
    'false',
    'Whether users see only the tables, namespaces and users that they have a right to.',
  ),
  'table.security.append.only': define(
    boolean,
    'false',
    'Whether `Table.WRITE` only adds entries, so that deletes and compactions need `Table.ALTER_TABLE` too.',
  ),
  'table.security.audit.reads': define(
    boolean,
    'false',
    'Whether each scan of the table gets a line in the audit log.',
  ),
} as const;
