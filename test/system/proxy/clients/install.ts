import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { pythonOrSkip } from '../../../support/python.ts';

const STUBS = 'intake-accumulo==0.1.1';
const run = promisify(execFile);
const source = (name) => fileURLToPath(new URL(name, import.meta.url));

/** A folder in the user's cache, which is filled unless an earlier run did so for the same `key`. */
async function cached(name, key, fill) {
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'cumulo');
  const folder = join(cache, `${name}-${createHash('sha256').update(key).digest('hex').slice(0, 12)}`);
  if (existsSync(folder)) return folder;
  mkdirSync(cache, { recursive: true });
  // Named only when whole, so that an interrupted install leaves no broken one.
  const partial = mkdtempSync(`${folder}.partial-`);
  try {
    await fill(partial);
    renameSync(partial, folder);
  } catch (error) {
    if (!existsSync(folder)) throw new Error(`Cannot install ${name}:\n${error.stdout ?? ''}`, { cause: error });
  } finally {
    rmSync(partial, { recursive: true, force: true });
  }
  return folder;
}

/** A function that runs client.py or another program with the stubs, and resolves to its output. */
export async function pythonClient(skip, program = [source('client.py')]) {
  const python = await pythonOrSkip(skip, 'thrift', source('requirements.txt'));
  const env = { ...process.env, PYTHONDONTWRITEBYTECODE: '1' };
  const stubs = await cached('proxy-stubs', STUBS, (folder) =>
    run(python, ['-m', 'pip', 'install', '-q', '--no-deps', '--no-build-isolation', '--target', folder, STUBS], {
      env: { ...env, PYTHONPATH: source('old-setup') },
    }),
  );
  // The stubs are imported from inside the package, which itself would need Intake.
  const options = { env: { ...env, PYTHONPATH: join(stubs, 'intake_accumulo') } };
  return async (...args) => (await run(python, [...program, ...args], options)).stdout;
}

/** A function that runs Client.java, and resolves to its output. */
export async function javaClient(skip) {
  await Promise.all([run('javac', ['-version']), run('mvn', ['-version'])]).catch(() => {
    const reason = "Accumulo's Java client needs a JDK and Maven on the PATH";
    if (process.env.CI === 'true') throw new Error(reason);
    skip(reason);
  });
  const jars = await cached('proxy-jars', readFileSync(source('pom.xml')), (folder) =>
    run('mvn', ['-q', '-B', '-f', source('pom.xml'), 'dependency:copy', `-DoutputDirectory=${folder}`]),
  );
  return async (...args) => (await run('java', ['-cp', join(jars, '*'), source('Client.java'), ...args])).stdout;
}
