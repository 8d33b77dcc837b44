import { invalid } from '../base/errors.ts';
import type { Properties } from './settings.ts';

/** When an iterator runs: in scans, in flushes (minor compactions) or in major compactions. */
export const ITERATOR_SCOPES = ['scan', 'minc', 'majc'] as const;
export type IteratorScope = (typeof ITERATOR_SCOPES)[number];

export interface IteratorSetting {
  /** Lower numbers run nearer the data. At least 1. */
  readonly priority: number;
  readonly name: string;
  /** A short name such as `GrepIterator`, or Accumulo's Java class name. */
  readonly type: string;
  readonly options?: Readonly<Record<string, string>>;
}

export const DEFAULT_ITERATOR: IteratorSetting = {
  priority: 20,
  name: 'vers',
  type: 'org.apache.accumulo.core.iterators.user.VersioningIterator',
  options: { maxVersions: '1' },
};

export function iteratorKey(scope: IteratorScope, name: string): string {
  return `table.iterator.${scope}.${name}`;
}

/** The table properties that attach an iterator. */
export function iteratorProperties(setting: IteratorSetting, scopes: readonly IteratorScope[]): Properties {
  // It would be lost, and without it the iterator may be another: a negated filter with no pattern drops every entry.
  const [empty] = Object.entries(setting.options ?? {}).find(([, value]) => value === '') ?? [];
  if (empty !== undefined)
    throw invalid(
      `A table cannot keep the empty option ${empty} of ${setting.name}. Leave it out, or write an empty pattern as ()`,
    );
  return Object.fromEntries(
    scopes.flatMap((scope) => {
      const key = iteratorKey(scope, setting.name);
      const options = Object.entries(setting.options ?? {}).map(([name, value]) => [`${key}.opt.${name}`, value]);
      return [[key, `${setting.priority},${setting.type}`], ...options];
    }),
  );
}

/** The properties under a prefix, without it. */
export function propertiesUnder(properties: Properties, prefix: string): Properties {
  const matching = Object.entries(properties).filter(([key]) => key.startsWith(prefix));
  return Object.fromEntries(matching.map(([key, value]) => [key.slice(prefix.length), value]));
}

/** The iterators that the properties attach in a scope, by priority. */
export function attachedIterators(properties: Properties, scope: IteratorScope): IteratorSetting[] {
  const scoped = propertiesUnder(properties, iteratorKey(scope, ''));
  return Object.keys(scoped)
    .filter((name) => !name.includes('.'))
    .sort()
    .map((name) => {
      const [priority, type] = scoped[name].split(',');
      return { priority: Number(priority), name, type: type.trim(), options: propertiesUnder(scoped, `${name}.opt.`) };
    })
    .sort((a, b) => a.priority - b.priority);
}
