import { hasCode, invalid } from '../../base/errors.ts';
import type { IteratorScope, IteratorSetting } from '../../settings/iterator-setting.ts';
import { attachedIterators, ITERATOR_SCOPES, iteratorKey, propertiesUnder } from '../../settings/iterator-setting.ts';
import type { Properties } from '../../settings/settings.ts';
import { withChanges } from '../../settings/settings.ts';

/** Each conflict means that someone else's change went through. */
const MODIFY_ATTEMPTS = 100;

/** What each level sets. A later level overrides an earlier one. */
export interface PropertyLevels {
  readonly default: Properties;
  /** Given to the servers when they started. */
  readonly site: Properties;
  /** Set for the whole instance while it runs. */
  readonly system: Properties;
  /** Left out if it sets nothing. */
  readonly namespace?: Properties;
  readonly table: Properties;
}

export type PropertyChanges = Readonly<Record<string, string | null>>;

/** Changes the object that it is given. It may be called several times. */
export type PropertyModifier = (properties: Record<string, string>) => unknown;

/** The instance, a namespace or a table. */
export interface PropertyHolder {
  own(): Promise<Properties>;
  change(properties: PropertyChanges, expected?: Properties): Promise<unknown>;
}

export function effective(levels: PropertyLevels): Record<string, string> {
  return { ...levels.default, ...levels.site, ...levels.system, ...levels.namespace, ...levels.table };
}

export async function modifyProperties(
  holder: PropertyHolder,
  modify: PropertyModifier,
): Promise<Record<string, string>> {
  if (typeof modify !== 'function') throw invalid('modifyProperties takes a function that changes the properties');
  for (let attempt = 1; ; attempt++) {
    const before = await holder.own();
    const after = { ...before };
    await modify(after);
    const changed = Object.keys({ ...before, ...after }).filter((key) => before[key] !== after[key]);
    try {
      await holder.change(Object.fromEntries(changed.map((key) => [key, after[key] ?? null])), before);
      return { ...withChanges({}, after) };
    } catch (error) {
      if (!hasCode(error, 'PROPERTIES_CHANGED') || attempt === MODIFY_ATTEMPTS) throw error;
    }
  }
}

export async function replaceProperties(
  holder: PropertyHolder,
  isOutdated: (key: string) => boolean,
  added: Properties = {},
): Promise<void> {
  const removed = Object.keys(await holder.own()).filter(isOutdated);
  await holder.change({ ...Object.fromEntries(removed.map((key) => [key, null])), ...added });
}

export function removeIterator(
  holder: PropertyHolder,
  name: string,
  scopes: readonly IteratorScope[] = ITERATOR_SCOPES,
): Promise<void> {
  const keys = scopes.map((scope) => iteratorKey(scope, name));
  return replaceProperties(holder, (key) => keys.some((each) => key === each || key.startsWith(`${each}.opt.`)));
}

export function iteratorsByScope(properties: Properties): Record<IteratorScope, IteratorSetting[]> {
  const [scan, minc, majc] = ITERATOR_SCOPES.map((scope) => attachedIterators(properties, scope));
  return { scan, minc, majc };
}

export function constraintNumbers(properties: Properties): Map<string, number> {
  const numbered = propertiesUnder(properties, 'table.constraint.');
  return new Map(Object.entries(numbered).map(([number, type]) => [type, Number(number)]));
}

export function numberOfAdded(type: string, numbers: ReadonlyMap<string, number>, holder: string): number {
  const number = numbers.get(type);
  if (number === undefined)
    throw invalid(`Constraint ${type} was added to ${holder}, and removed again by someone else`);
  return number;
}
