// The changes to the catalog that add, replace and remove an uploaded module.

import { invalid } from '../../base/errors.ts';
import { checkLimit } from '../../base/limits.ts';
import { type Random, uniqueId } from '../../base/runtime/runtime.ts';
import { isBuiltIn, type StoredModule } from '../../iterators/extensions/extensions.ts';
import { changeReferences, fileName } from '../files.ts';
import type { Transaction } from '../store.ts';
import type { Catalog } from './catalog.ts';
import { INSTANCE } from './records.ts';
import { iteratorsAndConstraintsOf, stillInUse, typeUsers } from './type-users.ts';

export function newModuleObject(random: Random): string {
  return fileName('_modules', uniqueId(random), 'js');
}

/** With no module, it removes the one that has the name. A transaction may call it once. */
export async function setModule(
  tx: Transaction,
  catalog: Catalog,
  nowMs: number,
  name: string,
  module?: StoredModule,
): Promise<void> {
  checkReplacement(catalog, name, module?.types ?? {});
  const { instance } = catalog;
  const others = Object.entries(instance.modules ?? {}).filter(([other]) => other !== name);
  const modules = Object.fromEntries(module === undefined ? others : [...others, [name, module]]);
  checkLimit('module list size', JSON.stringify(modules).length);
  if (Object.hasOwn(instance.modules ?? {}, name) && instance.modules)
    await changeReferences(tx, instance.modules[name].name, -1, nowMs);
  if (module !== undefined) await changeReferences(tx, module.name, 1, nowMs);
  tx.put(INSTANCE, { ...instance, modules });
}

/** Throws if the change would take away a type that a table names, or give one name two meanings. */
function checkReplacement(catalog: Catalog, name: string, types: StoredModule['types']): void {
  const others = new Map(Object.entries(catalog.instance.modules ?? {}));
  const before = others.get(name);
  others.delete(name);
  for (const type of Object.keys(types)) {
    if (isBuiltIn(type) || [...others.values()].some((other) => Object.hasOwn(other.types, type)))
      throw invalid(`The name ${type} is taken. Upload the module under another name`);
  }
  if (before === undefined) return;
  for (const user of typeUsers(catalog)) {
    const named = [...iteratorsAndConstraintsOf(user.table), user.table.settings.get('table.formatter')];
    const lost = named.find((type) => Object.hasOwn(before.types, type) && before.types[type] !== types[type]);
    if (lost !== undefined) throw stillInUse(user, lost);
  }
}
