import { existsSync } from 'node:fs';
import { CumuloError } from '../../lib/base/errors.ts';
import type { Runtime } from '../../lib/base/runtime/runtime.ts';
import { ensureJavaHost, JAVA_ADVICE } from './build.ts';
import { Jvm, type JvmOptions } from './jvm.ts';

/** For so long after a start has failed, callers get its error and no other is tried. */
const REST_MS = 2000;

/** Keeps one JVM running, from when it is first needed. */
export class Launcher {
  private jvm: Jvm | undefined;
  private launch: Promise<Jvm> | undefined;
  /** The latest that has started well. */
  private ready: Jvm | undefined;
  private isClosed = false;

  constructor(
    private readonly runtime: Runtime,
    private readonly options: Omit<JvmOptions, 'hostFolder'>,
  ) {}

  running(): Promise<Jvm> {
    const { clock, logger } = this.runtime;
    const forget = (): void => {
      this.launch = undefined;
    };
    if (this.launch === undefined) {
      this.launch = this.start();
      this.launch.then(
        async ({ ended }) => {
          const { how } = await ended;
          forget();
          if (!this.isClosed) logger.warn({ how }, 'The Java host has ended. Another starts when it is needed');
        },
        () => this.isClosed || clock.after(REST_MS, forget),
      );
    }
    return this.launch;
  }

  get hasLostSocket(): boolean {
    return this.ready?.hasEnded === false && !existsSync(this.ready.socket);
  }

  close(): void {
    this.isClosed = true;
    this.jvm?.kill();
  }

  private async start(): Promise<Jvm> {
    const { runtime, options } = this;
    const hostFolder = await ensureJavaHost(() => runtime.logger.info({}, 'Building the Java host'));
    if (this.isClosed) throw new CumuloError('UNAVAILABLE', 'The server is stopping');
    const jvm = new Jvm(runtime, { ...options, hostFolder });
    this.jvm = jvm;
    if (await jvm.isReady) {
      this.ready = jvm;
      runtime.logger.info({ javaPid: jvm.pid }, 'The Java host has started');
      return jvm;
    }
    const { how, said, isSuspicious } = await jvm.ended;
    const failure = `the Java host ${how}${said && `, and said: ${said}`}`;
    // A host that is only down must never look like a broken class, or a flush would go on without its iterators.
    const isDown = this.ready !== undefined || jvm.wasKilled || (isSuspicious && said === '');
    throw isDown
      ? new CumuloError('UNAVAILABLE', failure)
      : new CumuloError('UNSUPPORTED', `${failure}. ${JAVA_ADVICE}`);
  }
}
