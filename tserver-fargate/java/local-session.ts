import { CumuloError } from '../../lib/base/errors.ts';
import type { Clock } from '../../lib/base/runtime/runtime.ts';
import { finishesWithin, ignore } from '../../lib/base/runtime/waiting.ts';
import {
  type JavaFailure,
  type JavaOpening,
  type JavaReply,
  type JavaRequest,
  type JavaSession,
  sessionClosed,
} from '../../lib/iterators/java/host.ts';
import type { Connection } from './connection.ts';
import type { JarFolder } from './jar-folder.ts';
import type { Jvm } from './jvm.ts';
import type { Launcher } from './launcher.ts';
import { decodeReply, encodeRequest } from './wire.ts';

/** A process's sockets close a moment before its end is reported. */
const ENDING_WITHIN_MS = 2000;
const STEP_MS = 1000;

interface SessionDeps {
  readonly clock: Clock;
  readonly launcher: Launcher;
  readonly jars: JarFolder;
  /** Counts an end of the host against the session, and says whether it is to be blamed by now. Each end counts once. */
  strike(ending: Promise<unknown>): boolean;
  onClose(endedWell: boolean): void;
}

/** A session with the server's own Java host. `local-host.ts` says how blame is laid. */
export class LocalSession implements JavaSession {
  private line: { readonly jvm: Jvm; readonly connection: Connection } | undefined;
  private releaseJars = ignore;
  /** `waiting` means that the host has the turn, and `interrupted` that it has asked a question. Classes may be running in both. */
  private state: 'new' | 'waiting' | 'interrupted' | 'answered' | 'failed' | 'closed' = 'new';

  constructor(
    private readonly number: number,
    private readonly opening: JavaOpening,
    private readonly deps: SessionDeps,
  ) {}

  async exchange(request: JavaRequest): Promise<JavaReply> {
    const { deps, number, opening } = this;
    const paths = this.state === 'new' ? await this.connect() : undefined;
    if (this.line === undefined || this.isClosed) throw sessionClosed();
    const { jvm, connection } = this.line;
    if (jvm.hasEnded && this.state !== 'interrupted') throw hostEnded((await jvm.ended).how);

    this.state = 'waiting';
    const answer = connection.ask(encodeRequest(request, paths && { number, paths }));
    const isInTime = await this.comesInTime(answer, jvm);
    if (this.isClosed) throw sessionClosed();
    if (!isInTime) {
      this.close();
      return failure(`did nothing for ${opening.limitMs / 1000} s, and was stopped (tserver.java.timeout)`);
    }
    this.state = 'failed';
    const message = await answer;
    if (message === undefined) return this.explainLoss(jvm);
    const reply = decodeReply(message);
    if (reply.kind === 'out of memory') {
      // A repeat must not reach the host that is ending.
      await finishesWithin(deps.clock, ENDING_WITHIN_MS, jvm.ended);
      if (!deps.strike(jvm.ended)) throw hostEnded('ran out of memory');
      return { ...reply, kind: 'failed', what: `${reply.what}. The host has tserver.java.memory.max` };
    }
    if (reply.kind !== 'failed' && !this.isClosed) this.state = 'source' in reply ? 'interrupted' : 'answered';
    return reply;
  }

  close(): void {
    const { state, line } = this;
    if (state === 'closed') return;
    this.state = 'closed';
    if (state === 'waiting' || state === 'interrupted') line?.jvm.abandon(this.number);
    line?.connection.close();
    this.releaseJars();
    this.deps.onClose(state === 'answered' && line?.jvm.hasEnded === false);
  }

  private get isClosed(): boolean {
    return this.state === 'closed';
  }

  /** Gives the class path as the host is to see it. */
  private async connect(): Promise<string[]> {
    const { launcher, jars } = this.deps;
    const held = jars.hold(this.opening.classPath);
    this.releaseJars = held.release;
    const [jvm, paths] = await Promise.all([launcher.running(), held.paths]);
    if (!this.isClosed) this.line = { jvm, connection: jvm.connect() };
    return paths;
  }

  /** Only the time for which the host was alive counts against a class. */
  private async comesInTime(answer: Promise<unknown>, jvm: Jvm): Promise<boolean> {
    for (let leftMs = this.opening.limitMs; leftMs > 0; leftMs -= jvm.isSilent ? 0 : STEP_MS)
      if (await finishesWithin(this.deps.clock, Math.min(leftMs, STEP_MS), answer)) return true;
    return Promise.race([answer.then(() => true), jvm.nextHeartbeat.then(() => false)]);
  }

  private async explainLoss(jvm: Jvm): Promise<JavaFailure> {
    const hasEnded = await finishesWithin(this.deps.clock, ENDING_WITHIN_MS, jvm.ended);
    const { how, isSuspicious } = hasEnded ? await jvm.ended : { how: 'closed a connection', isSuspicious: true };
    if (!isSuspicious || !this.deps.strike(hasEnded ? jvm.ended : Promise.resolve())) throw hostEnded(how);
    return failure(`was running each time that the Java host ended. The last time, the host ${how}`);
  }
}

function failure(what: string): JavaFailure {
  return { kind: 'failed', what, classes: [] };
}

function hostEnded(how: string): CumuloError {
  return new CumuloError('UNAVAILABLE', `The Java host ${how}`);
}
