import { appendFileSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { filesIn } from '../java/tools.mjs';
import { Worker } from './worker.mjs';

const PACKAGE = 'org.apache.accumulo.test';
/** The tests look for these where Accumulo's source tree has them. They run in its folder `test`. */
const PLACES = {
  nativeMap: 'server/native/target/accumulo-native-2.1.4/accumulo-native-2.1.4',
  resources: 'test/src/main/resources',
  builtResources: 'test/target/classes',
  contextJar: 'test/target/TestJar-Iterators.jar',
};
const CUMULO = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const NO_AWS = {
  AWS_ENDPOINT_URL: 'http://127.0.0.1:1',
  AWS_REGION: 'us-east-1',
  AWS_ACCESS_KEY_ID: 'test',
  AWS_SECRET_ACCESS_KEY: 'test',
  AWS_EC2_METADATA_DISABLED: 'true',
};

/** Runs one class at a time in a folder of its own, and keeps its JVM for as long as that is safe. */
export class Job {
  #options;
  #folder;
  #worker;
  #closed = false;

  constructor(options) {
    this.#options = options;
    this.#folder = join(options.folder, 'test');
    for (const [name, place] of Object.entries(PLACES)) {
      const link = join(options.folder, place);
      mkdirSync(dirname(link), { recursive: true });
      symlinkSync(options[name], link);
    }
  }

  /** Calls `report` once for each of the methods. */
  async runClass(testClass, methods, report) {
    if (this.#closed) return;
    const log = join(this.#options.logs, `${testClass}.log`);
    writeFileSync(log, '');
    for (const name of ['target', 'tmp']) mkdirSync(join(this.#folder, name), { recursive: true });
    const waiting = new Set(methods);
    while (waiting.size > 0 && !this.#closed) {
      await this.#attempt(testClass, waiting, log, (result) => {
        if (waiting.delete(result.method) && !this.#closed) report(result);
      });
      this.#collectServerLogs(log);
    }
  }

  /** Finishes at least one method. One that hangs or ends the JVM leaves the others for the next attempt. */
  async #attempt(testClass, waiting, log, finish) {
    this.#worker ??= await this.#startWorker(log);
    this.#worker.log = log;
    this.#worker.request(`${PACKAGE}.${testClass}`, [...waiting]);
    const failWaiting = (message) => {
      for (const method of waiting) finish({ method, outcome: 'fail', message, seconds: 0 });
    };
    let running;
    let startedAt;
    let classFailure;
    let allPassed = true;
    const seconds = () => (running ? (performance.now() - startedAt) / 1000 : 0);
    for (;;) {
      const { event, ...details } = await this.#worker.nextEvent(this.#options.limitSeconds);
      if (event === 'started') {
        [running, startedAt] = [details.method, performance.now()];
      } else if (event === 'finished') {
        finish({ ...details, seconds: seconds() });
        running = undefined;
        allPassed &&= details.outcome === 'pass';
      } else if (event === 'classFailed') {
        classFailure = details.message;
      } else if (event === 'lost') {
        if (running) finish({ method: running, outcome: 'fail', message: details.message, seconds: seconds() });
        else failWaiting(details.message);
        return this.#stopWorker();
      } else {
        failWaiting(classFailure ?? 'The class has no such test');
        // A test that failed may have left threads running.
        return details.reusable && allPassed && !classFailure ? undefined : this.#stopWorker();
      }
    }
  }

  #startWorker(log) {
    const temporary = join(this.#folder, 'tmp');
    return Worker.start({
      classPath: this.#options.classPath,
      folder: this.#folder,
      log,
      env: { CUMULO_COMMAND: CUMULO, ...process.env, ...NO_AWS },
      properties: {
        'cumulo.files': this.#folder,
        'java.io.tmpdir': temporary,
        'hadoop.tmp.dir': temporary,
        // The shell keeps its history there, and clients look there for their properties.
        'user.home': temporary,
        'timeout.factor': 1,
      },
    });
  }

  /** Adds what the servers printed to the class's log, and deletes their data. */
  #collectServerLogs(log) {
    const clusters = join(this.#folder, 'target/mini-tests');
    mkdirSync(clusters, { recursive: true });
    for (const file of filesIn(clusters).filter((path) => basename(dirname(path)) === 'logs')) {
      appendFileSync(log, `\n=== ${relative(clusters, file)}\n`);
      appendFileSync(log, readFileSync(file));
    }
    rmSync(clusters, { recursive: true, maxRetries: 5 });
  }

  /** A test that is cut short by this has no outcome. */
  close() {
    this.#closed = true;
    return this.#stopWorker();
  }

  async #stopWorker() {
    await this.#worker?.stop();
    this.#worker = undefined;
  }
}
