import { CumuloError, messageOf } from '../../../lib/data/errors.ts';
import { checkLimit } from '../../../lib/data/limits.ts';
import { checkIteratorConflicts } from '../../../lib/data/settings/iterator-conflicts.ts';
import { iteratorProperties } from '../../../lib/data/settings/iterator-setting.ts';
import { localityGroups } from '../../../lib/data/settings/locality-groups.ts';
import {
  checkProperty,
  isSecret,
  type Properties,
  type PropertyLevel,
  Settings,
  withChanges,
} from '../../../lib/data/settings/settings.ts';
import { checkIterators } from '../../../lib/iterators/stack.ts';
import { type Catalog, INSTANCE, type Table, updateTable } from '../../../lib/metadata/catalog.ts';
import type { Params, Result } from '../../../lib/rpc/methods.ts';
import type { ServerContext } from '../../context.ts';
import { changing, type Handlers } from '../handler.ts';

type PropertyMethod = `${'tables' | 'instance'}.${'properties' | 'setProperties'}` | 'tables.attachIterator';

/** A level's own properties after the changes, which must be valid by themselves and with what is inherited. */
export function changedProperties(
  level: PropertyLevel,
  inherited: Properties,
  own: Properties,
  changes: Readonly<Record<string, string | null>>,
): Properties {
  for (const [key, value] of Object.entries(changes)) {
    if (value || !Object.hasOwn(own, key)) checkProperty(level, key, value || undefined);
  }
  const changed = withChanges(own, changes);
  checkLimit('properties size', JSON.stringify(changed).length);
  localityGroups({ ...inherited, ...changed });
  return changed;
}

/** A table whose groups overlap could not be flushed. */
function checkInheritable({ name, record }: Table, inherited: Properties): void {
  try {
    localityGroups({ ...inherited, ...record.properties });
  } catch (cause) {
    throw new CumuloError('INVALID_PROPERTY', `That does not fit table ${name}: ${messageOf(cause)}`, { cause });
  }
}

function levels(catalog: Catalog, table: Properties, prefix: string): Result<'tables.properties'> {
  const shown = (properties: Properties): Properties =>
    Object.fromEntries(Object.entries(properties).filter(([key]) => key.startsWith(prefix) && !isSecret(key)));
  return {
    default: shown(new Settings().properties),
    site: shown(catalog.site),
    system: shown(catalog.instance.properties),
    table: shown(table),
  };
}

export function propertyHandlers({ catalog: cache, extensions }: ServerContext): Handlers<PropertyMethod> {
  return {
    'instance.properties': async () => levels(await cache.refresh(), {}, ''),

    async 'tables.properties'({ table }) {
      const catalog = await cache.refresh();
      return levels(catalog, catalog.tableToRead(table).record.properties, 'table.');
    },

    'instance.setProperties': changing(async (tx, params: Params<'instance.setProperties'>, { catalog }) => {
      const { instance, site } = catalog;
      const properties = changedProperties('system', site, instance.properties, params.properties);
      for (const table of catalog.tablesByName.values()) checkInheritable(table, { ...site, ...properties });
      tx.put(INSTANCE, { ...instance, properties });
    }),

    'tables.setProperties': changing(async (tx, params: Params<'tables.setProperties'>, { catalog }) => {
      const table = catalog.table(params.table);
      const properties = changedProperties(
        'table',
        catalog.settings.properties,
        table.record.properties,
        params.properties,
      );
      await updateTable(tx, table, { properties });
    }),

    'tables.attachIterator': changing(
      async (tx, { table: name, iterator, scopes }: Params<'tables.attachIterator'>, { catalog }) => {
        const table = catalog.table(name);
        const effective = table.settings.properties;
        for (const scope of scopes) {
          checkIteratorConflicts(effective, iterator, scope);
          await checkIterators([iterator], scope, effective, extensions.findIterator);
        }
        const added = iteratorProperties(iterator, scopes);
        await updateTable(tx, table, {
          properties: changedProperties('table', catalog.settings.properties, table.record.properties, added),
        });
      },
    ),
  };
}
