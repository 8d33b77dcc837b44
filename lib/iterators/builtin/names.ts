export const CORE = 'org.apache.accumulo.core.iterators.';
export const USER = `${CORE}user.`;

/** A class's short name, and its full name in each Java package that has held it. */
export function classNames(name: string, ...packages: string[]): string[] {
  return [name, ...packages.map((prefix) => prefix + name)];
}
