import { appendFileSync, cpSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { filesIn } from '../java/tools.mjs';

/** The tests look for these where Accumulo's source tree has them. They run in its folder `test`. */
const PLACES = {
  nativeMap: 'server/native/target/accumulo-native-2.1.4/accumulo-native-2.1.4',
  resources: 'test/src/main/resources',
  builtResources: 'test/target/classes',
  contextJar: 'test/target/TestJar-Iterators.jar',
};

/** A folder that looks like Accumulo's source tree. The tests start their own servers in it. */
export class Fixture {
  javaPackage = 'org.apache.accumulo.test';
  needsNewClient = true;
  #clusters;

  constructor(installed, tree) {
    this.classPath = installed.classPath;
    this.folder = join(tree, 'test');
    this.properties = { 'cumulo.files': this.folder, 'timeout.factor': 1 };
    this.#clusters = join(this.folder, 'target/mini-tests');
    // Not links: a test exports a table to `target`, and the bridge refuses a folder whose links lead out of its own.
    for (const [name, place] of Object.entries(PLACES)) cpSync(installed[name], join(tree, place), { recursive: true });
  }

  /** Adds what the servers printed to the class's log, and deletes their data. */
  after(log) {
    mkdirSync(this.#clusters, { recursive: true });
    for (const file of filesIn(this.#clusters).filter((path) => basename(dirname(path)) === 'logs')) {
      appendFileSync(log, `\n=== ${relative(this.#clusters, file)}\n`);
      appendFileSync(log, readFileSync(file));
    }
    rmSync(this.#clusters, { recursive: true, maxRetries: 5 });
  }
}
