import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ENVIRONMENT } from './environment.mjs';
import { Worker } from './worker.mjs';

/**
 * Runs one class at a time, and keeps its JVM for as long as that is safe. The `fixture` is what one suite's tests
 * need around them:
 *
 * - `folder`, `classPath` and `properties` of the JVM, and the `javaPackage` that the list's class names leave out;
 * - `needsNewClient`: whether a class needs the state of Accumulo's client to be as in a new JVM;
 * - `after(log)`, which follows each attempt at a class, and if it likes, `before(log)` and `close()`.
 */
export class Job {
  #fixture;
  #options;
  #worker;
  #closed = false;

  constructor(fixture, options) {
    this.#fixture = fixture;
    this.#options = options;
  }

  /** Calls `report` once for each of the methods. */
  async runClass(testClass, methods, report) {
    if (this.#closed) return;
    const log = join(this.#options.logs, `${testClass}.log`);
    writeFileSync(log, '');
    const waiting = new Set(methods);
    while (waiting.size > 0 && !this.#closed) {
      await this.#fixture.before?.(log);
      if (this.#closed) return;
      await this.#attempt(testClass, waiting, log, (result) => {
        if (waiting.delete(result.method) && !this.#closed) report(result);
      });
      await this.#fixture.after(log);
    }
  }

  /** Finishes at least one method. One that hangs or ends the JVM leaves the others for the next attempt. */
  async #attempt(testClass, waiting, log, finish) {
    this.#worker ??= await this.#startWorker(log);
    this.#worker.log = log;
    this.#worker.request(`${this.#fixture.javaPackage}.${testClass}`, [...waiting]);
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
        const isFit = details.asNew || !this.#fixture.needsNewClient;
        // A test that failed may have left threads running.
        return isFit && allPassed && !classFailure ? undefined : this.#stopWorker();
      }
    }
  }

  #startWorker(log) {
    const { classPath, folder, properties } = this.#fixture;
    const temporary = join(folder, 'tmp');
    mkdirSync(temporary, { recursive: true });
    return Worker.start({
      classPath,
      folder,
      log,
      env: ENVIRONMENT,
      properties: {
        ...properties,
        'java.io.tmpdir': temporary,
        'hadoop.tmp.dir': temporary,
        // The shell keeps its history there, and clients look there for their properties.
        'user.home': temporary,
      },
    });
  }

  /** A test that is cut short by this has no outcome. */
  async close() {
    this.#closed = true;
    await this.#stopWorker();
    await this.#fixture.close?.();
  }

  async #stopWorker() {
    await this.#worker?.stop();
    this.#worker = undefined;
  }
}
