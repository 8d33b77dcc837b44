import { connect, type Socket } from 'node:net';
import { viewOf } from '../../lib/base/bytes.ts';
import { type Deferred, deferred, ignore } from '../../lib/base/runtime/waiting.ts';
import { LENGTH_BYTES } from './wire.ts';

/** One session's socket. The host sends nothing but one message in answer to each of ours. */
export class Connection {
  private readonly socket: Socket;
  private answer: Deferred<Uint8Array | undefined> | undefined;
  private chunks: Uint8Array[] = [];
  private receivedBytes = 0;
  private expectedBytes: number | undefined;

  constructor(path: string) {
    this.socket = connect(path)
      .on('data', (chunk: Uint8Array) => this.receive(chunk))
      .on('error', ignore)
      .on('close', () => this.answer?.resolve(undefined));
  }

  /** The answer without its length, or `undefined` if the connection was lost. */
  async ask(message: Uint8Array): Promise<Uint8Array | undefined> {
    if (this.socket.destroyed) return undefined;
    this.answer = deferred();
    this.socket.write(message);
    return this.answer.promise;
  }

  close(): void {
    this.socket.destroy();
  }

  private receive(chunk: Uint8Array): void {
    this.chunks.push(chunk);
    this.receivedBytes += chunk.length;
    if (this.receivedBytes < LENGTH_BYTES) return;
    this.expectedBytes ??= LENGTH_BYTES + viewOf(this.joined()).getInt32(0, true);
    if (this.receivedBytes < this.expectedBytes) return;
    this.answer?.resolve(this.joined().subarray(LENGTH_BYTES));
    [this.chunks, this.receivedBytes, this.expectedBytes] = [[], 0, undefined];
  }

  private joined(): Uint8Array {
    return this.chunks.length === 1 ? this.chunks[0] : Buffer.concat(this.chunks);
  }
}
