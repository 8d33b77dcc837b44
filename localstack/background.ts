import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** Runs the command, and kills its process group once descriptor 3 closes: even our own SIGKILL leaves nothing. */
const TETHERED = '(read -r _ <&3; kill -s KILL 0) & export TETHERED_PID=$$; exec "$@" 3<&-';

/** A server in a process group of its own, with its output in `<name>.log`. */
export class BackgroundServer {
  private readonly child: ChildProcess;
  private readonly logFile: string;
  /** Resolves to the exit status, which is `null` after a signal or a failure to start. */
  readonly ended: Promise<number | null>;
  private running = true;

  constructor(
    private readonly name: string,
    command: readonly string[],
    { folder, env }: { readonly folder: string; readonly env: NodeJS.ProcessEnv },
  ) {
    this.logFile = join(folder, `${name}.log`);
    const log = openSync(this.logFile, 'w');
    this.child = spawn('/bin/sh', ['-c', TETHERED, name, ...command], {
      cwd: folder,
      env,
      detached: true,
      stdio: ['ignore', log, log, 'pipe'],
    });
    closeSync(log);
    this.ended = new Promise((resolve) => {
      const end = (): void => {
        this.running = false;
        resolve(this.child.exitCode);
      };
      this.child.once('exit', end).once('error', end);
    });
  }

  /** Why the server is of no use, if it has ended. */
  failure(): string | undefined {
    return this.running ? undefined : `${this.name} has ended. ${this.lastWords()}`;
  }

  output(): string {
    return readFileSync(this.logFile, 'utf8');
  }

  lastWords(): string {
    return `The end of ${this.name}'s output:\n${this.output().slice(-3000)}`;
  }

  signal(signal: NodeJS.Signals): void {
    this.child.kill(signal);
  }

  /** By SIGKILL: an emulator keeps nothing, and LocalStack can hang after SIGTERM. */
  async stop(): Promise<void> {
    this.child.stdio[3]?.destroy();
    await this.ended;
  }
}
