import type { IteratorSetting } from '../data/settings/iterator-setting.ts';

/** Where an iterator goes in the stack, if not in its usual place. */
interface Placement {
  readonly priority?: number;
  readonly name?: string;
}

function setting(type: string, usual: Required<Placement>, given: Placement): IteratorSetting {
  const { priority = usual.priority, name = usual.name, ...options } = given;
  const set = Object.entries(options).filter(([, value]) => value !== undefined);
  return { priority, name, type, options: Object.fromEntries(set.map(([key, value]) => [key, String(value)])) };
}

/** Settings for the built-in iterators, with typed options. */
export const iterators = {
  /** Keeps the newest `maxVersions` versions of each cell. */
  versioning: (options: Placement & { readonly maxVersions: number }): IteratorSetting =>
    setting('VersioningIterator', { priority: 20, name: 'vers' }, options),

  /** Keeps the entries whose row, family, qualifier or value holds `term`. */
  grep: (options: Placement & { readonly term: string; readonly negate?: boolean }): IteratorSetting =>
    setting('GrepIterator', { priority: 30, name: 'grep' }, options),
};
