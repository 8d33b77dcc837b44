// Builds the Java host from `java/host` with Maven, which fetches Accumulo's jars.
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdtempSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { chmod } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { CumuloError, messageOf } from '../../lib/base/errors.ts';
import { buildFolders, firstWritable, packageRoot } from '../native/build-folders.ts';

const BUILD_TIMEOUT_MS = 900_000;

export const JAVA_ADVICE =
  'To run Java classes, install a JDK 17 or later and Maven where the servers run. On AWS, give the construct the prop java';

/**
 * The folder of the host for today's sources, which is built if it is not there yet. Many processes may call this at once.
 * If it cannot be built, that is an UNSUPPORTED error.
 */
export async function ensureJavaHost(onBuilding: () => void): Promise<string> {
  const sources = join(packageRoot(), 'java', 'host');
  const name = `java-host-${fingerprint(sources)}`;
  const folders = buildFolders();
  const built = folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
  if (built !== undefined) return built;

  // The cache comes first, because the host is large and every copy of the package can share it.
  const path = join(firstWritable(folders.toReversed(), 'The Java host'), name);
  const partial = mkdtempSync(`${path}.partial-`);
  try {
    onBuilding();
    await runMaven(join(sources, 'pom.xml'), partial);
    await chmod(partial, 0o755);
    renameSync(partial, path);
  } catch (error) {
    if (!existsSync(path)) throw error;
  } finally {
    rmSync(partial, { recursive: true, force: true });
  }
  return path;
}

async function runMaven(pom: string, output: string): Promise<void> {
  try {
    const words = ['-q', '-B', '-f', pom, `-Dcumulo.output=${output}`, 'package'];
    await promisify(execFile)('mvn', words, { timeout: BUILD_TIMEOUT_MS });
  } catch (cause) {
    const { code, stdout, stderr } = cause as { code?: unknown; stdout?: string; stderr?: string };
    const said = (stdout?.trim() || stderr?.trim() || messageOf(cause)).slice(0, 1000);
    const failure = code === 'ENOENT' ? 'there is no mvn to build it with' : `Maven said: ${said}`;
    throw new CumuloError('UNSUPPORTED', `the Java host is not built, and ${failure}. ${JAVA_ADVICE}`, { cause });
  }
}

function fingerprint(sources: string): string {
  const hash = createHash('sha256');
  const names = readdirSync(sources, { recursive: true, encoding: 'utf8' });
  for (const name of names.filter((each) => /(\.java|^pom\.xml)$/.test(each)).sort())
    hash.update(`\0${name}\0`).update(readFileSync(join(sources, name)));
  return hash.digest('hex').slice(0, 16);
}
