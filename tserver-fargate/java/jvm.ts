import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { MiB } from '../../lib/base/limits.ts';
import type { Runtime } from '../../lib/base/runtime/runtime.ts';
import { deferred, ignore } from '../../lib/base/runtime/waiting.ts';
import { Connection } from './connection.ts';

/** All but the heap. Besides these, it is for the threads' stacks and the compiler. */
const OVERHEAD_MIB = 192;
const OVERHEAD_FLAGS = ['-XX:MaxMetaspaceSize=96m', '-XX:ReservedCodeCacheSize=32m', '-XX:MaxDirectMemorySize=40m'];
/** With this status the host says that it ended on purpose. The others are those of signals that it handles. */
const BLAMELESS_STATUSES = [75, 129, 130, 143];
const TICK_MS = 1000;
const MOST_SILENT_TICKS = 30;
const MOST_LINES_PER_TICK = 50;
const MOST_LINE_CHARS = 2000;

export interface JvmEnding {
  /** As the rest of a sentence that begins with "it". */
  readonly how: string;
  /** Whether a class that was running may have brought it about. */
  readonly isSuspicious: boolean;
  /** The last that it printed. */
  readonly said: string;
}

export interface JvmOptions {
  /** Where the built host is. */
  readonly hostFolder: string;
  /** This server's own. The host deletes it when the server has gone. */
  readonly folder: string;
  readonly memoryBytes: number;
}

/** One run of the Java host's process. It ends with this process, however that ends. */
export class Jvm {
  private readonly started = deferred<boolean>();
  private readonly ending = deferred<JvmEnding>();
  /** Resolves to false if it ends first. */
  readonly isReady: Promise<boolean> = this.started.promise;
  readonly ended: Promise<JvmEnding> = this.ending.promise;
  hasEnded = false;
  private readonly child: ChildProcessWithoutNullStreams;
  private silentTicks = 0;
  private heartbeat = deferred();
  private linesInTick = 0;
  private said = '';
  private cancelTick = ignore;

  constructor(
    private readonly runtime: Runtime,
    private readonly options: JvmOptions,
  ) {
    const { JAVA_HOME } = process.env;
    // In a process group of its own, so that Ctrl-C leaves it running for the server's last flushes.
    this.child = spawn(JAVA_HOME ? join(JAVA_HOME, 'bin', 'java') : 'java', argumentsFor(options), { detached: true });
    const { stdin, stdout, stderr } = this.child;
    stdin.on('error', ignore);
    createInterface({ input: stdout }).on('line', (line) => (line === 'alive' ? this.heard() : this.log(line)));
    createInterface({ input: stderr }).on('line', (line) => this.log(line));
    this.child.on('error', (error) => this.end(`could not be started (${error.message})`, false));
    this.child.on('exit', (status, signal) =>
      status === null
        ? this.end(`was ended by ${signal}`, signal !== 'SIGKILL' && signal !== 'SIGTERM')
        : this.end(`exited with status ${status}`, !BLAMELESS_STATUSES.includes(status)),
    );
    this.tick();
  }

  get pid(): number | undefined {
    return this.child.pid;
  }

  /** Whether something outside killed it. */
  get wasKilled(): boolean {
    return this.child.signalCode !== null;
  }

  /** Whether it has missed a heartbeat, as when it is suspended. */
  get isSilent(): boolean {
    return this.silentTicks > 2;
  }

  get nextHeartbeat(): Promise<void> {
    return this.heartbeat.promise;
  }

  get socket(): string {
    return join(this.options.folder, 'socket');
  }

  connect(): Connection {
    return new Connection(this.socket);
  }

  /** Interrupts a session's thread. The host ends itself if that thread goes on. */
  abandon(session: number): void {
    this.child.stdin.write(`${session}\n`);
  }

  kill(): void {
    this.child.kill('SIGKILL');
  }

  private heard(): void {
    this.silentTicks = 0;
    this.started.resolve(true);
    this.heartbeat.resolve();
    this.heartbeat = deferred();
  }

  /** It counts ticks, and not time, because this process may have been paused as well. */
  private tick(): void {
    this.linesInTick = 0;
    if (++this.silentTicks > MOST_SILENT_TICKS) {
      this.kill();
      this.end(`was silent for ${(MOST_SILENT_TICKS * TICK_MS) / 1000} s`, true);
    } else {
      this.cancelTick = this.runtime.clock.after(TICK_MS, () => this.tick());
    }
  }

  private log(line: string): void {
    this.said = line.slice(0, MOST_LINE_CHARS);
    if (++this.linesInTick <= MOST_LINES_PER_TICK) this.runtime.logger.info({ line: this.said }, 'The Java host said');
  }

  private end(how: string, isSuspicious: boolean): void {
    this.hasEnded = true;
    this.cancelTick();
    this.started.resolve(false);
    this.ending.resolve({ how, isSuspicious, said: this.said });
  }
}

function argumentsFor({ hostFolder, folder, memoryBytes }: JvmOptions): string[] {
  const heapMiB = Math.floor(memoryBytes / MiB) - OVERHEAD_MIB;
  return [
    ...[`-Xmx${heapMiB}m`, `-Xms${Math.min(heapMiB, 128)}m`, ...OVERHEAD_FLAGS],
    ...['-XX:+UseSerialGC', '-XX:-UsePerfData', '-XX:-OmitStackTraceInFastThrow', '-Dfile.encoding=UTF-8'],
    ...[`-XX:ErrorFile=${join(folder, 'crash.log')}`, '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn'],
    // Compiled into the loops that run for each entry, the socket's code doubles the time that they take to warm up.
    ...['-XX:CompileCommand=quiet', '-XX:CompileCommand=dontinline,cumulo.host.*::*'],
    ...['-cp', join(hostFolder, 'host.jar'), 'cumulo.host.Main', folder, join(hostFolder, 'lib')],
  ];
}
