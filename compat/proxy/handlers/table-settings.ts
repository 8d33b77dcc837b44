import { toText } from '../../../lib/base/bytes.ts';
import { loadsAs } from '../../java-types.ts';
import type { TABLE_SETTING_METHODS } from '../api/methods.ts';
import { toScope } from '../conversions.ts';
import { checkConflicts, scopesByName, settingIn, toAttached } from './attached-iterators.ts';
import { checkTable, type Handlers } from './handler.ts';

export const TABLE_SETTING_HANDLERS: Handlers<typeof TABLE_SETTING_METHODS> = {
  getTableProperties: ({ tableName }, { client }) => client.tables.getProperties(tableName),
  setTableProperty: ({ tableName, property, value }, { client }) =>
    client.tables.setProperty(tableName, property, value),
  removeTableProperty: ({ tableName, property }, { client }) => client.tables.removeProperty(tableName, property),

  async getLocalityGroups({ tableName }, { client }) {
    const groups = Object.entries(await client.tables.getLocalityGroups(tableName));
    return Object.fromEntries(groups.map(([name, families]) => [name, families.map(toText)]));
  },
  setLocalityGroups: ({ tableName, groups }, { client }) => client.tables.setLocalityGroups(tableName, groups),

  addConstraint: ({ tableName, constraintClassName }, { client }) =>
    client.tables.addConstraint(tableName, constraintClassName),
  removeConstraint: ({ tableName, constraint }, { client }) => client.tables.removeConstraint(tableName, constraint),
  listConstraints: async ({ tableName }, { client }) =>
    Object.fromEntries(await client.tables.listConstraints(tableName)),

  attachIterator: ({ tableName, setting, scopes }, { client }) =>
    client.tables.attachIterator(tableName, toAttached(setting), { scopes: scopes.map(toScope) }),
  checkIteratorConflicts: async ({ tableName, setting, scopes }, { client }) =>
    checkConflicts(await client.tables.getProperties(tableName), setting, scopes),
  removeIterator: ({ tableName, iterName, scopes }, { client }) =>
    client.tables.removeIterator(tableName, iterName, { scopes: scopes.map(toScope) }),
  listIterators: async ({ tableName }, { client }) => scopesByName(await client.tables.listIterators(tableName)),
  getIteratorSetting: async ({ tableName, iteratorName, scope }, { client }) =>
    settingIn(await client.tables.listIterators(tableName), iteratorName, scope, `Table ${tableName}`),

  async testTableClassLoad({ tableName, className, asTypeName }, { client }) {
    await checkTable(client, tableName);
    return loadsAs(client, className, asTypeName, { table: tableName });
  },
};
