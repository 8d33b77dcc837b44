import { invalid } from './errors.ts';

/**
 * For calls where a misspelt option would do harm, as a label that is dropped does: JavaScript has no compiler to catch
 * it. An object that has every `crucial` name may have any others, so an entry can serve as options.
 */
export function checkOptionNames(options: unknown, crucial: readonly string[], others: readonly string[]): void {
  if (typeof options !== 'object' || options === null || Symbol.iterator in options) {
    throw invalid(`Give the options as an object, such as { ${crucial.map((name) => `${name}: …`).join(', ')} }`);
  }
  if (crucial.every((name) => name in options)) return;
  const stray = Object.keys(options).find((name) => !crucial.includes(name) && !others.includes(name));
  if (stray !== undefined) throw invalid(`There is no option ${stray}, only ${[...crucial, ...others].join(', ')}`);
}
