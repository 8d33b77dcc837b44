import { toText } from '../../../lib/base/bytes.ts';
import { groupBy } from '../../../lib/base/collections.ts';
import { invalid } from '../../../lib/base/errors.ts';
import { checkIteratorConflicts } from '../../../lib/settings/iterator-conflicts.ts';
import { ITERATOR_SCOPES } from '../../../lib/settings/iterator-setting.ts';
import { withChanges } from '../../../lib/settings/settings.ts';
import type { TABLE_SETTING_METHODS } from '../api/methods.ts';
import { fromIterator, toIterator, toScope, upperCase } from '../conversions.ts';
import { checkTable, type Handlers } from './handler.ts';
import { loadsAs } from './java-types.ts';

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

  attachIterator({ tableName, setting, scopes }, { client }) {
    // Accumulo drops empty options, so its clients may send them for "not set".
    const properties = withChanges({}, setting.properties);
    return client.tables.attachIterator(tableName, toIterator({ ...setting, properties }), {
      scopes: scopes.map(toScope),
    });
  },
  async checkIteratorConflicts({ tableName, setting, scopes }, { client }) {
    const properties = await client.tables.getProperties(tableName);
    for (const scope of scopes) checkIteratorConflicts(properties, toIterator(setting), toScope(scope));
  },
  removeIterator: ({ tableName, iterName, scopes }, { client }) =>
    client.tables.removeIterator(tableName, iterName, { scopes: scopes.map(toScope) }),
  async listIterators({ tableName }, { client }) {
    const attached = await client.tables.listIterators(tableName);
    const uses = ITERATOR_SCOPES.flatMap((scope) => attached[scope].map(({ name }) => ({ name, scope })));
    return Object.fromEntries(
      [...groupBy(uses, ({ name }) => name)].map(([name, each]) => [name, each.map(({ scope }) => upperCase(scope))]),
    );
  },
  async getIteratorSetting({ tableName, iteratorName, scope }, { client }) {
    const setting = (await client.tables.listIterators(tableName))[toScope(scope)].find(
      ({ name }) => name === iteratorName,
    );
    if (setting === undefined)
      throw invalid(`Table ${tableName} has no iterator ${iteratorName} in the scope ${scope}`);
    return fromIterator(setting);
  },

  async testTableClassLoad({ tableName, className, asTypeName }, { client }) {
    await checkTable(client, tableName);
    return loadsAs(client, className, asTypeName);
  },
};
