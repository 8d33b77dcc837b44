import type { Socket } from 'node:net';

/** A server, as the dispatcher sees it. */
export interface Receiver {
  /** Resolves once it has shown that it runs. One that is stopped or gone never does. */
  ping(): Promise<void>;
  take(socket: Socket): void;
}

const PATIENCE_MS = 250;
const MAX_WAITING = 4096;

/**
 * Passes connections to servers in turn. A socket that has been sent cannot be taken back, so each server is asked
 * first, and one that does not answer promptly gets nothing until it has.
 */
export class Dispatcher {
  private readonly receivers = new Set<Receiver>();
  /** Those that owe no answer, with the next in turn first. */
  private readonly idle = new Set<Receiver>();
  /** Those that have been asked, and whose answer is not overdue. */
  private readonly asked = new Set<Receiver>();
  private readonly waiting: Socket[] = [];

  add(receiver: Receiver): void {
    this.receivers.add(receiver);
    this.idle.add(receiver);
    this.askAround();
  }

  remove(receiver: Receiver): void {
    for (const set of [this.receivers, this.idle, this.asked]) set.delete(receiver);
    this.askAround();
  }

  accept(socket: Socket): void {
    this.waiting.push(socket);
    // The oldest is the likeliest to have been given up by its client.
    if (this.waiting.length > MAX_WAITING) this.waiting.shift()?.destroy();
    this.askAround();
  }

  close(): void {
    for (const socket of this.waiting.splice(0)) socket.destroy();
  }

  private askAround(): void {
    for (const receiver of this.idle) {
      if (this.asked.size >= this.waiting.length) return;
      void this.ask(receiver);
    }
  }

  private async ask(receiver: Receiver): Promise<void> {
    this.idle.delete(receiver);
    this.asked.add(receiver);
    const overdue = setTimeout(() => {
      this.asked.delete(receiver);
      this.askAround();
    }, PATIENCE_MS).unref();
    await receiver.ping();
    clearTimeout(overdue);
    this.asked.delete(receiver);
    if (!this.receivers.has(receiver)) return;
    const socket = this.waiting.shift();
    if (socket !== undefined) receiver.take(socket);
    this.idle.add(receiver);
    this.askAround();
  }
}
