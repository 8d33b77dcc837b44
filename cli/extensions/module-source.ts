import { compile, isProvided } from '../../lib/iterators/extensions/module.ts';
import { fileLines } from '../shell/text-lines.ts';

/** What an import becomes when it is compiled. */
const REQUIRE = /\brequire\((['"])(.+?)\1\)/g;

/**
 * The text to upload for a file. One that imports only what servers provide goes as it is, so it keeps its line numbers
 * and needs no bundler, which the servers' image lacks.
 */
export async function moduleSource(file: string): Promise<string> {
  const source = (await fileLines(file)).join('\n');
  // If it does not compile, the server says why.
  const code = await compile(source).catch(() => '');
  if (Array.from(code.matchAll(REQUIRE)).every(([, , specifier]) => isProvided(specifier))) return source;
  return (await import('./bundle.ts')).bundle(file);
}
