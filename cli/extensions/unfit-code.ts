// Finds code that bundles well but needs the user's disk. A server would notice only once that code ran, perhaps in a
// compaction.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { packageOf } from './packages.ts';

export const ADDONS_DO_NOT_RUN = 'is a native addon, and servers run only JavaScript. Use a package without one';

/**
 * How a module asks where its file is, and the name that the bundler puts in place of each. Unlike a search of the text,
 * that passes over strings, local variables, and functions that the bundle leaves out.
 */
export const PLACE_MARKERS: Readonly<Record<string, string>> = {
  __dirname: 'cumulo$dirname',
  __filename: 'cumulo$filename',
  'import.meta': 'cumulo$importMeta',
};

/** `used` has the paths of the files that are in the bundle. */
export function whyUnfit(bundled: string, used: readonly string[]): string | undefined {
  const addon = used.map(packageOf).find((each) => each && existsSync(join(each.folder, 'binding.gyp')));
  if (addon !== undefined) return `${addon.name} ${ADDONS_DO_NOT_RUN}`;

  for (const [path, code] of codeByFile(bundled, used)) {
    for (const [name, marker] of Object.entries(PLACE_MARKERS)) {
      // Code that tests for the name is prepared to do without.
      if (!code.includes(marker) || new RegExp(`typeof ${marker.replace('$', '\\$')}(?!\\.)`).test(code)) continue;
      return `${path} uses ${name}, but on a server a module has no file or folder. Import what it would read`;
    }
  }
  return undefined;
}

/** The bundler heads each file's code with its path, in a comment. */
function codeByFile(bundled: string, used: readonly string[]): Map<string, string> {
  const paths = new Set(used);
  const code = new Map<string, string>();
  let path = 'the module';
  for (const section of bundled.split(/^\/\/ /m)) {
    const [heading] = section.split('\n', 1);
    if (paths.has(heading)) path = heading;
    code.set(path, (code.get(path) ?? '') + section);
  }
  return code;
}
