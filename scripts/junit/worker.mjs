import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, copyFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { cached } from '../cache.mjs';
import { compile, contentsOf, inJavaFolder } from '../java/tools.mjs';

const QUICK_START = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-XX:-UsePerfData', '-Xms128m', '-Xmx2g'];
/** EasyMock and Hadoop reach into these. */
const OPENED = ['lang', 'util', 'io', 'net'].map((name) => `--add-opens=java.base/java.${name}=ALL-UNNAMED`);
const THREAD_DUMP_MS = 1000;

/** The folder of the worker's classes, compiled against the JUnit among `dependencies`. */
export function compileWorker(dependencies) {
  const sources = inJavaFolder('junit');
  return cached('junit-worker', JSON.stringify([dependencies, contentsOf(sources)]), async (into) => {
    await compile({ sources, dependencies, release: 17, into });
    copyFileSync(join(sources, 'log4j2.properties'), join(into, 'log4j2.properties'));
  });
}

/** A JVM that runs java/junit/Worker.java. What it prints is added to the file `log`. */
export class Worker {
  log;
  #jvm;
  #closed;
  #socket;
  #lines;

  static async start({ classPath, folder, properties, env, log }) {
    const server = createServer().listen(0, '127.0.0.1');
    await once(server, 'listening');
    const defined = Object.entries(properties).map(([key, value]) => `-D${key}=${value}`);
    const args = [...QUICK_START, ...OPENED, ...defined, '-cp', classPath, 'Worker', String(server.address().port)];
    // It leads a process group, so that one signal also reaches the servers that it starts.
    const worker = new Worker(spawn('java', args, { cwd: folder, env, detached: true }), log);
    const [socket] = await Promise.race([once(server, 'connection'), worker.#closed.then(() => [])]).finally(() =>
      server.close(),
    );
    if (!socket) throw new Error(`The JVM did not start. See ${log}`);
    worker.#socket = socket;
    worker.#lines = createInterface({ input: socket })[Symbol.asyncIterator]();
    return worker;
  }

  constructor(jvm, log) {
    this.log = log;
    this.#jvm = jvm;
    this.#closed = once(jvm, 'close');
    for (const output of [jvm.stdout, jvm.stderr]) output.on('data', (chunk) => appendFileSync(this.log, chunk));
  }

  request(testClass, methods) {
    this.#socket.write(`${testClass} ${methods.join(' ')}\n`);
  }

  /** The JVM's next event. If there is none within the limit, or the JVM has gone, the event is `lost`. */
  async nextEvent(limitSeconds) {
    const lost = (message) => ({ event: 'lost', message });
    const exited = lost('The JVM exited');
    const answered = new AbortController();
    const answer = this.#lines.next().then(
      ({ value }) => (value === undefined ? exited : JSON.parse(value)),
      () => exited,
    );
    const silence = sleep(limitSeconds * 1000, undefined, { signal: answered.signal });
    const event = await Promise.race([answer, silence]).finally(() => answered.abort());
    if (event) return event;
    this.#jvm.kill('SIGQUIT');
    await sleep(THREAD_DUMP_MS);
    return lost(`No result within ${limitSeconds} s; the log has the threads' stacks`);
  }

  async stop() {
    try {
      process.kill(-this.#jvm.pid, 'SIGKILL');
    } catch (error) {
      if (error.code !== 'ESRCH') throw error;
    }
    await this.#closed;
  }
}
