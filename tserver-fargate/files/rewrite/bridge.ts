import { type Deferred, deferred } from '../../../lib/base/runtime/waiting.ts';
import type { Pattern } from '../../../lib/iterators/contract.ts';
import type { JavaOpening, JavaReply, JavaRequest } from '../../../lib/iterators/java/host.ts';
import { fromWireError, toWireError, type WireError } from '../../../lib/rpc/channel.ts';
import type { FilePiece, MemoryChunk, MemorySeek, RewriteTask } from './task.ts';

/** What a worker does for the pool. `job` tells apart the rewrites that share a worker. */
export interface WorkerCalls {
  start(job: number, task: RewriteTask): Promise<void>;
  next(job: number): Promise<FilePiece | undefined>;
  end(job: number): Promise<void>;
  match(pattern: Pattern, text: Uint8Array): Promise<boolean>;
  compile(source: string): Promise<string>;
  ping(): Promise<void>;
}

/** What the pool does for a worker. */
export interface PoolCalls {
  readFile(job: number, name: string, offset: number, length: number): Promise<Uint8Array>;
  readMemory(job: number, cursor: number, seek: MemorySeek | undefined): Promise<MemoryChunk>;
  /** `session` tells apart the job's sessions with the Java host. `opening` comes with the first request of each. */
  askJava(job: number, session: number, request: JavaRequest, opening?: JavaOpening): Promise<JavaReply>;
  closeJava(job: number, session: number): Promise<void>;
}

type Calls<T> = { [Name in keyof T]: (...args: never[]) => Promise<unknown> };

type Message =
  | { readonly id: number; readonly name: string; readonly args: never[] }
  | { readonly id: number; readonly result: unknown }
  | { readonly id: number; readonly error: WireError };

interface Port {
  postMessage(message: Message): void;
  on(event: 'message', listener: (message: Message) => void): unknown;
}

/** Calls in both directions between two threads. Errors keep their codes, which a structured clone would lose. */
export class Bridge<Local extends Calls<Local>, Remote extends Calls<Remote>> {
  private readonly waiting = new Map<number, Deferred<unknown>>();
  private nextId = 0;
  private failure: Error | undefined;

  constructor(
    private readonly port: Port,
    private readonly local: Local,
  ) {
    port.on('message', (message) => this.receive(message));
  }

  call<Name extends keyof Remote & string>(name: Name, ...args: Parameters<Remote[Name]>): ReturnType<Remote[Name]> {
    const reply = deferred<unknown>();
    if (this.failure === undefined) {
      this.waiting.set(this.nextId, reply);
      this.port.postMessage({ id: this.nextId++, name, args });
    } else {
      reply.reject(this.failure);
    }
    return reply.promise as ReturnType<Remote[Name]>;
  }

  /** The other thread has gone. */
  fail(error: Error): void {
    this.failure ??= error;
    for (const reply of this.waiting.values()) reply.reject(this.failure);
    this.waiting.clear();
  }

  private receive(message: Message): void {
    const { id } = message;
    if ('name' in message) {
      this.local[message.name as keyof Local](...message.args).then(
        (result) => this.port.postMessage({ id, result }),
        (error) => this.port.postMessage({ id, error: toWireError(error) }),
      );
      return;
    }
    if ('error' in message) this.waiting.get(id)?.reject(fromWireError(message.error));
    else this.waiting.get(id)?.resolve(message.result);
    this.waiting.delete(id);
  }
}
