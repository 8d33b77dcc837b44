import { ignore } from '../../lib/base/runtime/waiting.ts';
import type { Extensions } from '../../lib/iterators/extensions/extensions.ts';
import { NamedTypes } from '../../lib/iterators/extensions/named-types.ts';
import type { CatalogCache } from '../../lib/metadata/catalog/cache.ts';
import type { Table } from '../../lib/metadata/catalog/table.ts';
import { placeOf } from '../read/view.ts';
import type { HostedTablets } from './hosted-tablets.ts';

interface WarmerDeps {
  readonly tablets: HostedTablets;
  readonly catalogCache: CatalogCache;
  readonly extensions: Extensions;
}

/** Has the Java classes of the hosted tables loaded, so that their first scan or write waits for no JVM and no jar. */
export class ClassWarmer {
  /** A table whose settings change is a new object. */
  private readonly warmed = new WeakSet<Table>();

  constructor(private readonly deps: WarmerDeps) {}

  async warm(): Promise<void> {
    const { tablets, catalogCache, extensions } = this.deps;
    for (const { tableId } of tablets.all()) {
      const table = catalogCache.current.tablesById.get(tableId);
      if (table === undefined || this.warmed.has(table)) continue;
      this.warmed.add(table);
      const names = [...table.iterators('scan').map(({ type }) => type), ...table.constraints];
      // Whatever is wrong is reported to the work that needs the class.
      await NamedTypes.during(extensions, placeOf(table), (types) => types.loadJavaClasses(names)).catch(ignore);
    }
  }
}
