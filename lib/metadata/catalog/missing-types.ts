import { isConstraint } from '../../iterators/constraints/constraints.ts';
import { hasClassPath } from '../../iterators/java/class-path.ts';
import { isBuiltInIterator } from '../../iterators/registry.ts';
import { ITERATOR_SCOPES } from '../../settings/iterator-setting.ts';
import type { Catalog } from './catalog.ts';
import type { Table } from './table.ts';

/** A sentence for each iterator and constraint that the table names, and that is neither built in nor uploaded, unless it may be a Java class. */
export function missingTypesOf({ instance }: Catalog, table: Table): string[] {
  if (hasClassPath(instance.jars ?? [], table.settings.properties)) return [];
  const modules = Object.values(instance.modules ?? {});
  const iterators = ITERATOR_SCOPES.flatMap((scope) => table.iterators(scope).map(({ type }) => type));
  const needed = {
    iterator: iterators.filter((type) => !isBuiltInIterator(type)),
    constraint: table.constraints.filter((type) => !isConstraint(type)),
  };
  return Object.entries(needed).flatMap(([kind, types]) =>
    [...new Set(types)]
      .filter((type) => !modules.some((module) => module.types[type] === kind))
      .map(
        (type) =>
          `Table ${table.name} uses the ${kind} ${type}, whose module is missing. ` +
          `Upload it with cumulo extension upload, or remove the ${kind} from the table`,
      ),
  );
}
