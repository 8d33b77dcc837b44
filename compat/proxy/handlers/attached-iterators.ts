// What the methods for the iterators of a table and of a namespace have in common.
import { groupBy } from '../../../lib/base/collections.ts';
import { invalid } from '../../../lib/base/errors.ts';
import { checkIteratorConflicts } from '../../../lib/settings/iterator-conflicts.ts';
import { ITERATOR_SCOPES, type IteratorScope, type IteratorSetting } from '../../../lib/settings/iterator-setting.ts';
import { type Properties, withChanges } from '../../../lib/settings/settings.ts';
import { fromIterator, toIterator, toScope, upperCase, type WireIterator } from '../conversions.ts';

type WireScope = Uppercase<IteratorScope>;
type Attached = Readonly<Record<IteratorScope, readonly IteratorSetting[]>>;

/** Accumulo drops empty options, so its clients may send them for "not set". */
export function toAttached(setting: WireIterator): IteratorSetting {
  return toIterator({ ...setting, properties: withChanges({}, setting.properties) });
}

export function checkConflicts(properties: Properties, setting: WireIterator, scopes: readonly WireScope[]): void {
  for (const scope of scopes) checkIteratorConflicts(properties, toIterator(setting), toScope(scope));
}

export function scopesByName(attached: Attached): Record<string, WireScope[]> {
  const uses = ITERATOR_SCOPES.flatMap((scope) => attached[scope].map(({ name }) => ({ name, scope })));
  return Object.fromEntries(
    [...groupBy(uses, ({ name }) => name)].map(([name, each]) => [name, each.map(({ scope }) => upperCase(scope))]),
  );
}

/** `holder` is what an error calls the table or the namespace. */
export function settingIn(attached: Attached, name: string, scope: WireScope, holder: string): WireIterator {
  const setting = attached[toScope(scope)].find((each) => each.name === name);
  if (setting === undefined) throw invalid(`${holder} has no iterator ${name} in the scope ${scope}`);
  return fromIterator(setting);
}
