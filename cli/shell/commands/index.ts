import type { CommandGroup } from '../declaration.ts';
import { insertIf } from './conditional.ts';
import { DIAGNOSTICS } from './diagnostics.ts';
import { ITERATORS } from './iterators.ts';
import { NAMESPACE_COMMANDS } from './namespaces.ts';
import { PERMISSIONS } from './permissions.ts';
import { READING } from './reading.ts';
import { SESSION } from './session.ts';
import { SETTINGS } from './settings.ts';
import { TABLE_COMMANDS } from './tables.ts';
import { TABLETS } from './tablets.ts';
import { TRANSFER } from './transfer.ts';
import { USERS } from './users.ts';
import { WRITING } from './writing.ts';

export const COMMAND_GROUPS: readonly CommandGroup[] = [
  { title: 'Reading', commands: READING },
  { title: 'Writing', commands: [...WRITING, insertIf] },
  { title: 'Tables', commands: TABLE_COMMANDS },
  { title: 'Namespaces', commands: NAMESPACE_COMMANDS },
  { title: 'Tablets and files', commands: TABLETS },
  { title: 'Import and export', commands: TRANSFER },
  { title: 'Settings', commands: SETTINGS },
  { title: 'Iterators', commands: ITERATORS },
  { title: 'Users', commands: USERS },
  { title: 'Permissions', commands: PERMISSIONS },
  { title: 'Diagnostics', commands: DIAGNOSTICS },
  { title: 'The shell', commands: SESSION },
];
