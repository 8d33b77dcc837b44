import { connect, type Socket } from 'node:net';
import { coalesced } from '../../lib/base/runtime/concurrency.ts';
import { ignore } from '../../lib/base/runtime/waiting.ts';
import { httpUrl, type Listener, LOOPBACK, listen } from '../../lib/host/listen.ts';
import type { DataFolder } from './data-folder.ts';
import { type Claim, claimFolder, type Holder } from './folder-claim.ts';
import type { LocalServer } from './local-server.ts';

/**
 * A URL at which a folder's instance answers for as long as a command needs it. Each connection is relayed to the
 * process that holds the folder; when none does, this one takes it and serves. So any command may end first, or be
 * killed: the clients of the others reconnect, as after any failure of a server.
 */
export class OnDemandInstance {
  /** Why this process could not serve, the last time that it had to. */
  failure: unknown;
  private listener!: Listener;
  private hosting: { readonly claim: Claim; readonly server: LocalServer } | undefined;
  private stopping: Promise<unknown> = Promise.resolve();
  private closed = false;
  private readonly sockets = new Set<Socket>();
  private readonly findServer = coalesced(() => this.findOrBecomeServer());

  private constructor(private readonly folder: DataFolder) {}

  static async open(folder: DataFolder): Promise<OnDemandInstance> {
    const instance = new OnDemandInstance(folder);
    instance.listener = await listen(LOOPBACK, 0, (socket) => instance.accept(socket));
    try {
      await instance.findServer();
      return instance;
    } catch (error) {
      await instance.close();
      throw error;
    }
  }

  get url(): string {
    return httpUrl(LOOPBACK, this.listener.port);
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.findServer();
    this.stopHosting();
    this.listener.server.close();
    for (const socket of this.sockets) socket.destroy();
    await this.stopping;
  }

  private async accept(socket: Socket): Promise<void> {
    this.sockets.add(socket);
    socket.once('close', () => this.sockets.delete(socket));
    try {
      const serve = await this.findServer();
      this.failure = undefined;
      serve(socket);
    } catch (error) {
      this.failure = error;
      socket.destroy();
    }
  }

  private async findOrBecomeServer(): Promise<(socket: Socket) => void> {
    if (this.closed) return (socket) => socket.destroy();
    if (this.hosting !== undefined) return this.hosting.server.accept;

    const claimant: Holder = { role: 'command', pid: process.pid, host: LOOPBACK, port: this.listener.port };
    // Queued behind this call, because the folder can be taken over while the server is still starting.
    const displaced = (): void => void this.findServer().then(() => this.stopHosting(), ignore);
    const outcome = await claimFolder(this.folder, claimant, displaced);
    if ('holder' in outcome) return (socket) => relay(socket, outcome.holder);

    const { claim } = outcome;
    try {
      await this.stopping;
      const { startLocalServer } = await import('./local-server.ts');
      const server = await startLocalServer(this.folder, { host: LOOPBACK, site: {}, startsRun: true });
      this.hosting = { claim, server };
      void server.ended.then(() => this.hosting?.server === server && this.stopHosting());
      return server.accept;
    } catch (error) {
      claim.release();
      throw error;
    }
  }

  private stopHosting(): void {
    if (this.hosting === undefined) return;
    const { claim, server } = this.hosting;
    this.hosting = undefined;
    // Released first, so that the next holder can start while this server is still flushing.
    claim.release();
    this.stopping = server.stop();
    this.stopping.catch(ignore);
  }
}

function relay(socket: Socket, { host, port }: Holder): void {
  const upstream = connect({ host, port, noDelay: true });
  upstream.on('error', () => socket.destroy());
  socket.on('close', () => upstream.destroy());
  socket.pipe(upstream).pipe(socket);
}
