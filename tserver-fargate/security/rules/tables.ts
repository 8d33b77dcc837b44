import type { TABLE_METHODS } from '../../../lib/rpc/methods/tables.ts';
import { anyOf, anyUser, type Rules, system } from './rule.ts';

const alterTable = anyOf('System.ALTER_TABLE', 'Table.ALTER_TABLE');
const compactTable = anyOf('System.ALTER_TABLE', 'Table.ALTER_TABLE', 'Table.WRITE');

export const TABLE_RULES: Rules<typeof TABLE_METHODS> = {
  'tables.list': anyUser,
  'tables.create': system('System.CREATE_TABLE'),
  'tables.delete': anyOf('System.DROP_TABLE', 'Table.DROP_TABLE'),
  'tables.rename': alterTable,
  'tables.tablets': anyUser,
  'tables.addSplits': anyOf('System.SYSTEM', 'System.ALTER_TABLE', 'Table.ALTER_TABLE'),
  'tables.flush': anyOf('Table.ALTER_TABLE', 'Table.WRITE'),
  'tables.compact': compactTable,
  'tables.cancelCompaction': compactTable,
  'tables.properties': anyUser,
  'tables.setProperties': alterTable,
  'tables.attachIterator': alterTable,
  'tables.addConstraint': alterTable,

  'operations.list': system('System.SYSTEM'),
  // An operation's id cannot be guessed, and is told only to whoever started it.
  'operations.wait': anyUser,
};
