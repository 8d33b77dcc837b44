import { isDeepStrictEqual } from 'node:util';
import { CumuloError, invalid } from '../../../lib/base/errors.ts';
import { checkLimit } from '../../../lib/base/limits.ts';
import type { Deadline } from '../../../lib/base/runtime/deadline.ts';
import { constraintsOf } from '../../../lib/iterators/constraints/constraints.ts';
import type { Extensions } from '../../../lib/iterators/extensions/extensions.ts';
import { NamedTypes } from '../../../lib/iterators/extensions/named-types.ts';
import { placeWith } from '../../../lib/iterators/java/place.ts';
import type { CatalogCache } from '../../../lib/metadata/catalog/cache.ts';
import type { Catalog } from '../../../lib/metadata/catalog/catalog.ts';
import type { Transaction } from '../../../lib/metadata/store.ts';
import type { Params, Result } from '../../../lib/rpc/methods.ts';
import { checkIteratorConflicts, checkPriorityIsFree } from '../../../lib/settings/iterator-conflicts.ts';
import { iteratorProperties } from '../../../lib/settings/iterator-setting.ts';
import type { Properties } from '../../../lib/settings/settings.ts';
import { isOfNamespace, isSecret, Settings } from '../../../lib/settings/settings.ts';
import { Sight } from '../../security/sight.ts';
import { changing, type Handlers, settingProperties } from '../handler.ts';
import type { PropertyHolder } from '../property-holders.ts';
import { instanceHolder, namespaceHolder, tableHolder } from '../property-holders.ts';

type PropertyMethod =
  | `${'tables' | 'namespaces' | 'instance'}.${'properties' | 'setProperties'}`
  | `${'tables' | 'namespaces'}.${'attachIterator' | 'addConstraint'}`;

interface PropertyDeps {
  readonly catalogCache: CatalogCache;
  readonly extensions: Extensions;
}

function shown(properties: Properties, applies: (key: string) => boolean = () => true): Properties {
  return Object.fromEntries(Object.entries(properties).filter(([key]) => applies(key) && !isSecret(key)));
}

function levels(
  catalog: Catalog,
  applies?: (key: string) => boolean,
  { namespace = {}, table = {} }: { readonly namespace?: Properties; readonly table?: Properties } = {},
): Result<'tables.properties'> {
  const ofNamespace = shown(namespace, applies);
  return {
    default: shown(new Settings().properties, applies),
    site: shown(catalog.site, applies),
    system: shown(catalog.instance.properties, applies),
    ...(Object.keys(ofNamespace).length > 0 && { namespace: ofNamespace }),
    table: shown(table, applies),
  };
}

function setProperties(
  tx: Transaction,
  holder: PropertyHolder,
  { properties, expected }: Params<'instance.setProperties'>,
): Promise<void> {
  if (expected !== undefined && !isDeepStrictEqual(shown(expected), shown(holder.own)))
    throw new CumuloError('PROPERTIES_CHANGED', `The properties of ${holder.title} are not the expected ones`);
  return holder.change(tx, properties);
}

export function propertyHandlers({ catalogCache, extensions }: PropertyDeps): Handlers<PropertyMethod> {
  const withTypes = (
    holder: PropertyHolder,
    deadline: Deadline,
    check: (types: NamedTypes) => Promise<void>,
  ): Promise<void> => NamedTypes.during(extensions, placeWith(holder.effective, { deadline }), check);

  async function attachIterator(
    tx: Transaction,
    holder: PropertyHolder,
    { iterator, ...params }: Pick<Params<'tables.attachIterator'>, 'iterator' | 'scopes'>,
    deadline: Deadline,
  ): Promise<void> {
    checkLimit('properties size', JSON.stringify(iterator.options ?? {}).length);
    const scopes = [...new Set(params.scopes)];
    for (const scope of scopes) {
      checkIteratorConflicts(holder.effective, iterator, scope);
      for (const own of holder.heirs()) checkPriorityIsFree(own, iterator, scope);
      await withTypes(holder, deadline, (types) => types.checkIterator(iterator, scope, { validates: true }));
    }
    await holder.change(tx, iteratorProperties(iterator, scopes));
  }

  async function addConstraint(
    tx: Transaction,
    holder: PropertyHolder,
    type: string,
    deadline: Deadline,
  ): Promise<void> {
    await withTypes(holder, deadline, (types) => types.checkConstraint(type));
    if (constraintsOf(holder.effective).includes(type))
      throw invalid(`Constraint ${type} already exists for ${holder.title}`);
    // A table's own constraint under the same number would hide it.
    const taken = [holder.effective, ...holder.heirs()];
    let number = 1;
    while (taken.some((properties) => Object.hasOwn(properties, `table.constraint.${number}`))) number++;
    await holder.change(tx, { [`table.constraint.${number}`]: type });
  }

  return {
    'instance.properties': async () => levels(await catalogCache.refresh()),

    async 'namespaces.properties'({ namespace: name }, { user }) {
      const catalog = await catalogCache.refresh();
      const { record } = new Sight(user, catalog).namespace(name);
      return levels(catalog, isOfNamespace, { namespace: record.properties });
    },

    async 'tables.properties'({ table: name, tableId }, { user }) {
      const catalog = await catalogCache.refresh();
      const { record, namespace } =
        tableId === undefined
          ? new Sight(user, catalog).table(name)
          : (catalog.readableWithId(tableId) ?? catalog.tableWithId(tableId));
      const own = { namespace: namespace.record.properties, table: record.properties };
      return levels(catalog, (key) => key.startsWith('table.'), own);
    },

    'instance.setProperties': settingProperties((tx, params: Params<'instance.setProperties'>, { catalog }) =>
      setProperties(tx, instanceHolder(catalog), params),
    ),
    'namespaces.setProperties': settingProperties((tx, params: Params<'namespaces.setProperties'>, { catalog }) =>
      setProperties(tx, namespaceHolder(catalog, params.namespace), params),
    ),
    'tables.setProperties': settingProperties((tx, params: Params<'tables.setProperties'>, { catalog }) =>
      setProperties(tx, tableHolder(catalog, params.table), params),
    ),

    'namespaces.attachIterator': changing((tx, params: Params<'namespaces.attachIterator'>, { catalog, deadline }) =>
      attachIterator(tx, namespaceHolder(catalog, params.namespace), params, deadline),
    ),
    'tables.attachIterator': changing((tx, params: Params<'tables.attachIterator'>, { catalog, deadline }) =>
      attachIterator(tx, tableHolder(catalog, params.table), params, deadline),
    ),

    'namespaces.addConstraint': changing(
      (tx, { namespace, type }: Params<'namespaces.addConstraint'>, { catalog, deadline }) =>
        addConstraint(tx, namespaceHolder(catalog, namespace), type, deadline),
    ),
    'tables.addConstraint': changing((tx, { table, type }: Params<'tables.addConstraint'>, { catalog, deadline }) =>
      addConstraint(tx, tableHolder(catalog, table), type, deadline),
    ),
  };
}
