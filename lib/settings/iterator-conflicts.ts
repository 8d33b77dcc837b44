import { invalid } from '../base/errors.ts';
import { attachedIterators, type IteratorScope, type IteratorSetting, iteratorKey } from './iterator-setting.ts';
import type { Properties } from './settings.ts';

/** Throws if the iterator's name or priority is taken in a scope of a table with these properties. */
export function checkIteratorConflicts(properties: Properties, iterator: IteratorSetting, scope: IteratorScope): void {
  const key = iteratorKey(scope, iterator.name);
  if (Object.hasOwn(properties, key)) {
    throw invalid(`iterator name conflict for ${iterator.name}: ${key}=${properties[key]}`);
  }
  checkPriorityIsFree(properties, iterator, scope);
  if (Object.keys(properties).some((each) => each.startsWith(`${key}.opt.`))) {
    throw invalid(`iterator options conflict for ${iterator.name}: options of that name are left in scope ${scope}`);
  }
}

/** An iterator of the same name is no rival: it is the same one, set at another level. */
export function checkPriorityIsFree(properties: Properties, iterator: IteratorSetting, scope: IteratorScope): void {
  const rival = attachedIterators(properties, scope).find(
    ({ name, priority }) => priority === iterator.priority && name !== iterator.name,
  );
  if (rival !== undefined) {
    throw invalid(`iterator priority conflict: ${iteratorKey(scope, rival.name)}=${rival.priority},${rival.type}`);
  }
}
