import type { OPERATION_METHODS } from '../../../lib/rpc/methods/operations.ts';
import { anyOf, anyUser, type Rules, system } from './rule.ts';

const reshapeTable = anyOf('System.SYSTEM', 'System.ALTER_TABLE', 'Table.ALTER_TABLE');
const compactTable = anyOf('System.ALTER_TABLE', 'Table.ALTER_TABLE', 'Table.WRITE');

export const OPERATION_RULES: Rules<typeof OPERATION_METHODS> = {
  'tables.addSplits': reshapeTable,
  'tables.flush': anyOf('Table.ALTER_TABLE', 'Table.WRITE'),
  'tables.compact': compactTable,
  'tables.cancelCompaction': compactTable,
  'tables.merge': reshapeTable,
  'tables.deleteRows': anyOf('System.SYSTEM', 'Table.WRITE'),
  'tables.clone': (...call) => system('System.CREATE_TABLE')(...call) && anyOf('Table.READ')(...call),
  'tables.offline': reshapeTable,
  'tables.online': reshapeTable,

  'operations.list': system('System.SYSTEM'),
  // An operation's id cannot be guessed, and is told only to whoever started it or may list them.
  'operations.wait': anyUser,
  'operations.cancel': anyUser,
};
