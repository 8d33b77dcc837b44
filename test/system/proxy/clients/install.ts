import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { cached } from '../../../support/cache.ts';
import { missing } from '../../../support/missing.ts';
import { pythonOrSkip } from '../../../support/python.ts';

const STUBS = 'intake-accumulo==0.1.1';
const run = promisify(execFile);
const source = (name) => fileURLToPath(new URL(name, import.meta.url));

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
  await Promise.all([run('javac', ['-version']), run('mvn', ['-version'])]).catch(() =>
    missing(skip, "Accumulo's Java client needs a JDK and Maven on the PATH"),
  );
  const jars = await cached('proxy-jars', readFileSync(source('pom.xml')), (folder) =>
    run('mvn', ['-q', '-B', '-f', source('pom.xml'), 'dependency:copy', `-DoutputDirectory=${folder}`]),
  );
  return async (...args) => (await run('java', ['-cp', join(jars, '*'), source('Client.java'), ...args])).stdout;
}
