import { type ChildProcess, fork } from 'node:child_process';
import { invalid, messageOf } from '../../lib/base/errors.ts';
import { systemRuntime } from '../../lib/base/runtime/system.ts';
import { deferred, ignore, sleep } from '../../lib/base/runtime/waiting.ts';
import { note } from '../printing/output.ts';
import type { BridgeFlags } from '../support/serve-bridge.ts';
import { builtScript, INHERITED_FLAGS } from './child-scripts.ts';

export interface BridgeSetup {
  readonly url: string;
  readonly peerToken: string;
  readonly flags: BridgeFlags;
}

export type FromBridge = { readonly port: number } | { readonly failure: string };

const RESTART_AFTER_MS = 500;

/** The bridge of `cumulo start` or `cumulo server`. One that ends is replaced, on the same port. */
export class BridgeProcess {
  private child: ChildProcess | undefined;
  private ended: Promise<unknown> = Promise.resolve();
  private readonly stopping = new AbortController();

  /** Failures name the flags of `cumulo bridge`. `ownNames` has what this command's user sets in their place. */
  constructor(private readonly ownNames: Readonly<Record<string, string>>) {}

  /** Resolves once it listens. */
  async start(setup: BridgeSetup): Promise<void> {
    const port = await this.run(setup);
    void this.keepRunning({ ...setup, flags: { ...setup.flags, port } }).catch(ignore);
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    this.child?.kill('SIGTERM');
    await this.ended;
  }

  private async keepRunning(setup: BridgeSetup): Promise<never> {
    for (let pauseMs = RESTART_AFTER_MS; ; ) {
      await this.ended;
      await sleep(systemRuntime().clock, pauseMs, this.stopping.signal);
      note('warning: the bridge has ended, so another is being started');
      pauseMs = await this.run(setup).then(
        () => RESTART_AFTER_MS,
        (error: unknown) => {
          note(`warning: ${messageOf(error)}`);
          return Math.min(2 * pauseMs, 30_000);
        },
      );
    }
  }

  private run(setup: BridgeSetup): Promise<number> {
    const listening = deferred<number>();
    const fail = (reason: string): void => {
      const reworded = reason.replace(/--[a-z-]+/g, (flag) => this.ownNames[flag] ?? flag);
      listening.reject(invalid(`The bridge could not start: ${reworded}`));
    };
    const child = fork(builtScript('bridge-main.js'), { stdio: ['ignore', 1, 2, 'ipc'], execArgv: INHERITED_FLAGS });
    child.on('message', (message: FromBridge) =>
      'port' in message ? listening.resolve(message.port) : fail(message.failure),
    );
    this.child = child;
    this.ended = new Promise((resolve) => child.on('close', resolve).on('error', resolve)).then(() => fail('it ended'));
    // Sent rather than given as arguments, which every user of the machine can read.
    child.send(setup, ignore);
    return listening.promise;
  }
}
