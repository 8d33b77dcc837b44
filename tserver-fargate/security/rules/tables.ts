import type { TABLE_METHODS } from '../../../lib/rpc/methods/tables.ts';
import { alterTable, anyOf, anyUser, mayCreateTable, type Rules } from './rule.ts';

export const TABLE_RULES: Rules<typeof TABLE_METHODS> = {
  'tables.list': anyUser,
  'tables.id': anyUser,
  'tables.create': (user, { table }, catalog) => mayCreateTable(user, table, catalog),
  'tables.delete': anyOf('System.DROP_TABLE', 'Table.DROP_TABLE'),
  'tables.rename': alterTable,
  'tables.tablets': anyUser,
  'tables.diskUsage': anyUser,
  'tables.properties': anyUser,
  'tables.setProperties': alterTable,
  'tables.attachIterator': alterTable,
  'tables.addConstraint': alterTable,
};
