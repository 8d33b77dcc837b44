// The instance, a namespace and a table each hold properties, and are changed by the same calls.

import { CumuloError, messageOf } from '../../lib/base/errors.ts';
import type { Catalog } from '../../lib/metadata/catalog/catalog.ts';
import { updateNamespace } from '../../lib/metadata/catalog/namespace-changes.ts';
import { INSTANCE } from '../../lib/metadata/catalog/records.ts';
import { changedProperties, updateTable } from '../../lib/metadata/catalog/table-changes.ts';
import type { Transaction } from '../../lib/metadata/store.ts';
import { localityGroups } from '../../lib/settings/locality-groups.ts';
import type { Properties } from '../../lib/settings/settings.ts';

export interface PropertyHolder {
  readonly title: string;
  readonly own: Properties;
  /** From every level. */
  readonly effective: Properties;
  /** The own properties of all that inherit from it. */
  readonly heirs: () => Properties[];
  change(tx: Transaction, changes: Readonly<Record<string, string | null>>): Promise<void>;
}

/** A table whose groups overlap could not be flushed. */
function checkInheritable(title: string, ...levels: readonly Properties[]): void {
  try {
    localityGroups(Object.assign({}, ...levels));
  } catch (cause) {
    throw new CumuloError('INVALID_PROPERTY', `That does not fit ${title}: ${messageOf(cause)}`, { cause });
  }
}

function changesGroups(changes: object): boolean {
  return Object.keys(changes).some((key) => key.startsWith('table.group'));
}

export function instanceHolder(catalog: Catalog): PropertyHolder {
  const { instance, site, settings, namespacesById, tablesById, dropped } = catalog;
  return {
    title: 'the instance',
    own: instance.properties,
    effective: settings.properties,
    heirs: () => [...namespacesById.values(), ...tablesById.values()].map(({ record }) => record.properties),
    async change(tx, changes) {
      const properties = changedProperties('system', site, instance.properties, changes);
      if (changesGroups(changes)) {
        for (const { title, record } of namespacesById.values())
          checkInheritable(title, site, properties, record.properties);
        for (const { name, namespace, record } of [...tablesById.values(), ...dropped])
          checkInheritable(`table ${name}`, site, properties, namespace.record.properties, record.properties);
      }
      tx.put(INSTANCE, { ...instance, properties });
    },
  };
}

export function namespaceHolder(catalog: Catalog, name: string): PropertyHolder {
  const namespace = catalog.namespace(name);
  const inherited = catalog.settings.properties;
  return {
    title: namespace.title,
    own: namespace.record.properties,
    effective: namespace.settings.properties,
    heirs: () => catalog.tablesIn(namespace).map(({ record }) => record.properties),
    async change(tx, changes) {
      const properties = changedProperties('namespace', inherited, namespace.record.properties, changes);
      for (const table of changesGroups(changes) ? catalog.everyTableIn(namespace) : [])
        checkInheritable(`table ${table.name}`, inherited, properties, table.record.properties);
      await updateNamespace(tx, namespace, { properties });
    },
  };
}

export function tableHolder(catalog: Catalog, name: string): PropertyHolder {
  const table = catalog.table(name);
  const own = table.record.properties;
  return {
    title: `table ${name}`,
    own,
    effective: table.settings.properties,
    heirs: () => [],
    change: (tx, changes) =>
      updateTable(tx, table, {
        properties: changedProperties('table', table.namespace.settings.properties, own, changes),
      }),
  };
}
