import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { zipSync } from 'fflate';
import { Mutation } from '../../lib/client/index.ts';
import { cached } from '../../scripts/cache.mjs';
import { compile, contentsOf, filesIn } from '../../scripts/java/tools.mjs';
import { ensureJavaHost } from '../../tserver-fargate/java/build.ts';
import { startInstance } from './local-instance.ts';
import { missing } from './missing.ts';

const SAMPLES = fileURLToPath(new URL('../system/java/classes/samples', import.meta.url));

/** The path of a jar of the Java sources in a folder, compiled against the host's libraries. */
export async function jarOrSkip(skip, sources = SAMPLES) {
  if (['javac', 'mvn'].some((tool) => spawnSync(tool, ['--version']).status !== 0))
    missing(skip, 'Java classes need a JDK and Maven on the PATH');
  const dependencies = filesIn(join(await ensureJavaHost(() => {}), 'lib'));
  const folder = await cached('test-jar', JSON.stringify(contentsOf(sources)), async (into) => {
    const classes = join(into, 'classes');
    await compile({ sources, dependencies, release: 17, into: classes });
    const entries = filesIn(classes).map((file) => [relative(classes, file), readFileSync(file)]);
    writeFileSync(join(into, 'classes.jar'), zipSync(Object.fromEntries(entries)));
  });
  return join(folder, 'classes.jar');
}

/** An instance that has the sample classes, and a table `t` with a row for each of the values, by its key. */
export async function startWithSamples(skip, values = {}, options = {}) {
  const jar = await jarOrSkip(skip);
  const instance = await startInstance(options);
  const client = await instance.connect();
  await client.extensions.uploadJars([{ name: 'samples.jar', content: readFileSync(jar) }]);
  await client.tables.create('t');
  await client.write(
    't',
    Object.entries(values).map(([row, value]) => new Mutation(row).put('f', 'q', value)),
  );
  return { instance, client };
}

export const sample = (type, options = {}, priority = 30) => ({
  priority,
  name: type.toLowerCase(),
  type: `samples.${type}`,
  options,
});

/** The ids of the Java hosts that the instance's servers have running. */
export async function hostsOf(instance) {
  const servers = (await instance.servers()).map(({ pid }) => pid);
  const { stdout } = spawnSync('pgrep', ['-P', servers.join(','), '-f', 'cumulo.host.Main'], { encoding: 'utf8' });
  return stdout.split('\n').filter(Boolean).map(Number);
}
