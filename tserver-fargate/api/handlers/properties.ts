import { CumuloError, messageOf } from '../../../lib/base/errors.ts';
import { checkLimit } from '../../../lib/base/limits.ts';
import type { Extensions } from '../../../lib/iterators/extensions/extensions.ts';
import { checkIterators } from '../../../lib/iterators/stack.ts';
import { type Catalog, INSTANCE, type Table } from '../../../lib/metadata/catalog.ts';
import type { CatalogCache } from '../../../lib/metadata/catalog-cache.ts';
import { changedProperties, changeTableProperties } from '../../../lib/metadata/table-changes.ts';
import type { Params, Result } from '../../../lib/rpc/methods.ts';
import { checkIteratorConflicts } from '../../../lib/settings/iterator-conflicts.ts';
import { iteratorProperties } from '../../../lib/settings/iterator-setting.ts';
import { localityGroups } from '../../../lib/settings/locality-groups.ts';
import { isSecret, type Properties, Settings } from '../../../lib/settings/settings.ts';
import { changing, type Handlers } from '../handler.ts';

type PropertyMethod = `${'tables' | 'instance'}.${'properties' | 'setProperties'}` | 'tables.attachIterator';

interface PropertyDeps {
  readonly catalogCache: CatalogCache;
  readonly extensions: Extensions;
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

export function propertyHandlers({ catalogCache, extensions }: PropertyDeps): Handlers<PropertyMethod> {
  return {
    'instance.properties': async () => levels(await catalogCache.refresh(), {}, ''),

    async 'tables.properties'({ table: name, tableId }) {
      const catalog = await catalogCache.refresh();
      const table =
        tableId === undefined
          ? catalog.tableToRead(name)
          : (catalog.readableWithId(tableId) ?? catalog.tableWithId(tableId));
      return levels(catalog, table.record.properties, 'table.');
    },

    'instance.setProperties': changing(async (tx, params: Params<'instance.setProperties'>, { catalog }) => {
      const { instance, site } = catalog;
      const properties = changedProperties('system', site, instance.properties, params.properties);
      for (const table of catalog.tablesByName.values()) checkInheritable(table, { ...site, ...properties });
      tx.put(INSTANCE, { ...instance, properties });
    }),

    'tables.setProperties': changing((tx, params: Params<'tables.setProperties'>, { catalog }) =>
      changeTableProperties(tx, catalog, catalog.table(params.table), params.properties),
    ),

    'tables.attachIterator': changing(
      async (tx, { table: name, iterator, ...params }: Params<'tables.attachIterator'>, { catalog }) => {
        checkLimit('properties size', JSON.stringify(iterator.options ?? {}).length);
        const scopes = [...new Set(params.scopes)];
        const table = catalog.table(name);
        const effective = table.settings.properties;
        for (const scope of scopes) {
          checkIteratorConflicts(effective, iterator, scope);
          await checkIterators([iterator], scope, effective, extensions.findIterator);
        }
        await changeTableProperties(tx, catalog, table, iteratorProperties(iterator, scopes));
      },
    ),
  };
}
