import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { unzipSync, zipSync } from 'fflate';
import { cached } from '../cache.mjs';
import { isMiniClusterJar, standInJar } from '../java/stand-in.mjs';
import { classPath, compile, contentsOf, dependenciesOf, inJavaFolder, javaHome, run } from '../java/tools.mjs';
import { compileWorker } from '../junit/worker.mjs';

/** Fetches and builds what the tests need in order to run on `system`, which is `cumulo` or `accumulo`. */
export async function install(system) {
  const dependencies = await dependenciesOf('accumulo-tests', inJavaFolder('accumulo-tests/pom.xml'));
  const original = dependencies.find(isMiniClusterJar);
  const sealedTests = dependencies.find((path) => /accumulo-test-[\d.]+\.jar$/.test(path));
  const [worker, tests, nativeMap, resources, contextJar, miniCluster] = await Promise.all([
    compileWorker(dependencies),
    unsealed(sealedTests),
    buildNativeMap(dependencies.find((path) => path.endsWith('.tar.gz'))),
    unpackResources(sealedTests),
    buildContextJar(dependencies),
    system === 'cumulo' ? standInJar(dependencies) : original,
  ]);
  return {
    nativeMap,
    resources,
    builtResources: resources,
    contextJar,
    classPath: classPath([
      worker,
      tests,
      miniCluster,
      ...dependencies.filter((jar) => jar !== original && jar !== sealedTests),
    ]),
  };
}

/** One base class of the tests loads Accumulo's native map into its own JVM, whatever the servers are. */
function buildNativeMap(archive) {
  return cached('accumulo-native-map', archive, async (into) => {
    await run('tar', ['xzf', archive, '-C', into, '--strip-components=1']);
    await run('make', ['-s', '-C', into], { env: { ...process.env, JAVA_HOME: await javaHome() } });
  });
}

/** Accumulo's build runs the tests from a folder. Some add classes to their own package, which the jar's manifest forbids. */
async function unsealed(jar) {
  const folder = await cached('accumulo-test-unsealed', jar, (into) => {
    const entries = unzipSync(readFileSync(jar), { filter: ({ name }) => name !== 'META-INF/MANIFEST.MF' });
    writeFileSync(join(into, 'tests.jar'), zipSync(entries, { level: 0 }));
  });
  return join(folder, 'tests.jar');
}

async function buildContextJar(dependencies) {
  const sources = inJavaFolder('accumulo-tests/context');
  const folder = await cached('accumulo-test-context', JSON.stringify(contentsOf(sources)), async (into) => {
    await compile({ sources, dependencies, release: 17, into });
    await run('jar', ['cf', 'context.jar', 'org'], { cwd: into });
  });
  return join(folder, 'context.jar');
}

/** Some tests read these as files. */
function unpackResources(jar) {
  const names = ['shellit.shellit', 'ShellServerIT-iterators.jar'].map((name) => `org/apache/accumulo/test/${name}`);
  return cached('accumulo-test-resources', `${jar} ${names}`, (into) =>
    run('jar', ['xf', jar, ...names], { cwd: into }),
  );
}
