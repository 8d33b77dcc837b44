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
  // An id cannot be guessed, and progress tells nothing that the list of tablets does not.
  'operations.wait': anyUser,
  // Only its record says who started it, so the handler refuses all others but those with System.SYSTEM.
  'operations.cancel': anyUser,
};
