import { invalid } from '../../base/errors.ts';
import type { Properties } from '../../settings/settings.ts';

/** The object that holds an uploaded jar. */
export interface StoredJar {
  readonly name: string;
  readonly size: number;
  /** Of its content, in hexadecimal. A backup keeps the jar under it. */
  readonly checksum: string;
  /** The name under which it was uploaded, such as `app.jar`. */
  readonly file: string;
  /** Unset for the default class path, which every table sees. */
  readonly context?: string;
}

/** Where classes are looked for, in order: uploaded jars, and paths on the server's own disk. */
export type ClassPath = readonly (StoredJar | string)[];

export const CONTEXT_PREFIX = 'general.vfs.context.classpath.';
const DEFAULT_PATH_KEYS = ['general.classpaths', 'general.dynamic.classpaths', 'general.vfs.classpaths'];

export function contextOf(properties: Properties): string | undefined {
  return properties['table.class.loader.context'] || properties['table.classpath.context'] || undefined;
}

/** A context's own jars and paths, and then the default ones. It throws if there is no such context. */
export function classPathOf(
  jars: readonly StoredJar[],
  properties: Properties,
  context: string | undefined,
): ClassPath {
  const part = (name: string | undefined, keys: readonly string[]): ClassPath => [
    ...jars.filter((jar) => jar.context === name),
    ...keys.flatMap((key) => localPaths(properties[key])),
  ];
  const own = context === undefined ? [] : part(context, [CONTEXT_PREFIX + context]);
  if (context !== undefined && own.length === 0)
    throw invalid(
      `the class loader context ${context} has no jars. Upload them with cumulo extension upload --context ${context}`,
    );
  return [...own, ...part(undefined, DEFAULT_PATH_KEYS)];
}

/** Whether a table with these properties has anywhere to look for a class. */
export function hasClassPath(jars: readonly StoredJar[], properties: Properties): boolean {
  const context = contextOf(properties);
  const keys = context === undefined ? DEFAULT_PATH_KEYS : [CONTEXT_PREFIX + context, ...DEFAULT_PATH_KEYS];
  return (
    jars.some((jar) => jar.context === undefined || jar.context === context) ||
    keys.some((key) => localPaths(properties[key]).length > 0)
  );
}

/** Settings that come from Accumulo may also name HDFS, or use its variables. Uploaded jars take the place of those. */
function localPaths(list = ''): string[] {
  return list
    .split(',')
    .map((each) => each.trim().replace(/^file:(.*)$/s, (_, path) => unescaped(path).replace(/^\/+/, '/')))
    .filter((path) => path.startsWith('/'));
}

function unescaped(path: string): string {
  try {
    return decodeURIComponent(path);
  } catch {
    return path;
  }
}
