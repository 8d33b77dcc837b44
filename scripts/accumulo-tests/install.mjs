import { join } from 'node:path';
import { cached } from '../cache.mjs';
import { isMiniClusterJar, standInJar } from '../java/stand-in.mjs';
import { classPath, compile, contentsOf, dependenciesOf, inJavaFolder, javaHome, run } from '../java/tools.mjs';
import { compileWorker } from '../junit/worker.mjs';

/** Fetches and builds what the tests need in order to run on `system`, which is `cumulo` or `accumulo`. */
export async function install(system) {
  const dependencies = await dependenciesOf('accumulo-tests', inJavaFolder('accumulo-tests/pom.xml'));
  const original = dependencies.find(isMiniClusterJar);
  const [worker, nativeMap, resources, contextJar, miniCluster] = await Promise.all([
    compileWorker(dependencies),
    buildNativeMap(dependencies.find((path) => path.endsWith('.tar.gz'))),
    unpackResources(dependencies.find((path) => /accumulo-test-[\d.]+\.jar$/.test(path))),
    buildContextJar(dependencies),
    system === 'cumulo' ? standInJar(dependencies) : original,
  ]);
  return {
    nativeMap,
    resources,
    builtResources: resources,
    contextJar,
    classPath: classPath([worker, miniCluster, ...dependencies.filter((jar) => jar !== original)]),
  };
}

/** One base class of the tests loads Accumulo's native map into its own JVM, whatever the servers are. */
function buildNativeMap(archive) {
  return cached('accumulo-native-map', archive, async (into) => {
    await run('tar', ['xzf', archive, '-C', into, '--strip-components=1']);
    await run('make', ['-s', '-C', into], { env: { ...process.env, JAVA_HOME: await javaHome() } });
  });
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
