// Maven and the Java compiler, with their results kept in the user's cache.
import { execFile } from 'node:child_process';
import { readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { cached } from '../cache.mjs';

export const inJavaFolder = (path) => fileURLToPath(new URL(`../../java/${path}`, import.meta.url));

/** Runs a program, and fails with all that it printed. */
export async function run(program, args, options) {
  try {
    return await promisify(execFile)(program, args, options);
  } catch (error) {
    const output = error.code === 'ENOENT' ? `There is no ${program} on the PATH.` : `${error.stdout}${error.stderr}`;
    throw Object.assign(new Error(output), { stdout: output });
  }
}

/** The folder of the JDK whose compiler is on the PATH. */
export async function javaHome() {
  const { stderr } = await run('javac', ['-J-XshowSettings:properties', '-version']);
  return realpathSync(/java\.home = (.*)/.exec(stderr)[1]);
}

export const filesIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .sort()
    .map((name) => join(folder, name))
    .filter((path) => statSync(path).isFile());

export const contentsOf = (folder) => filesIn(folder).map((file) => readFileSync(file, 'utf8'));

/** The paths of all that a Maven project depends on. */
export async function dependenciesOf(name, pom) {
  const folder = await cached(name, readFileSync(pom), (into) => {
    console.error('Fetching jars with Maven…');
    return run('mvn', ['-q', '-B', '-f', pom, 'dependency:copy-dependencies', `-DoutputDirectory=${into}`]);
  });
  return filesIn(folder);
}

export const classPath = (paths) => paths.filter((path) => !path.endsWith('.tar.gz')).join(delimiter);

export function compile({ sources, dependencies, release, into }) {
  // Manifests of other projects' jars name jars that do not exist, and their classes have annotations that are not shipped.
  const strict = ['-Xlint:all,-path,-classfile', '-Werror'];
  const options = ['--release', String(release), '-proc:none', '-cp', classPath(dependencies), '-d', into];
  const files = filesIn(sources).filter((file) => file.endsWith('.java'));
  return run('javac', ['-J-XX:TieredStopAtLevel=1', ...strict, ...options, ...files]);
}
