import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { allFinished } from '../lib/base/runtime/concurrency.ts';
import { environmentFor } from './clients.ts';
import { type Deployment, type DeployOptions, deploy } from './deploy.ts';
import { type Balancer, startBalancer } from './instance-balancer.ts';
import { buildImage, type InstanceServer, startServer } from './instance-server.ts';

export interface InstanceOptions extends Pick<DeployOptions, 'context'> {
  /** The emulator's. */
  readonly endpoint: string;
  readonly stackName: string;
  /** The balancer's; 0 picks a free one. */
  readonly port: number;
}

/** A deployment on the emulator, with local processes in the place of its Fargate service and load balancer. */
export class EmulatedInstance {
  private readonly started: InstanceServer[] = [];
  private starts = 0;

  private constructor(
    private readonly endpoint: string,
    readonly deployment: Deployment,
    readonly balancer: Balancer,
    /** Holds each server's output, in `server-N.log`. */
    readonly folder: string,
  ) {}

  /** It has no servers yet. */
  static async deploy({ endpoint, stackName, port, context }: InstanceOptions): Promise<EmulatedInstance> {
    const balancer = await startBalancer(port);
    const folder = await mkdtemp(join(tmpdir(), 'cumulo-localstack-'));
    try {
      const deploying = deploy({ endpoint, stackName, serverUrl: balancer.url, folder, context });
      await allFinished<unknown>([deploying, buildImage(folder)]);
      return new EmulatedInstance(endpoint, await deploying, balancer, folder);
    } catch (error) {
      balancer.close();
      await rm(folder, { recursive: true, force: true });
      throw error;
    }
  }

  /** Those whose process has not ended. */
  get servers(): InstanceServer[] {
    return this.started.filter(({ process }) => process.failure() === undefined);
  }

  /** Starts them all at once. They reach the emulator at `endpoint`. */
  addServers(count: number, endpoint = this.endpoint, cli?: string): Promise<InstanceServer[]> {
    return allFinished(Array.from({ length: count }, () => this.addServer(endpoint, cli)));
  }

  /** Kills the servers. The deployment stays, and the next servers on it recover their logs. */
  async stop(): Promise<void> {
    this.balancer.close();
    await Promise.all(this.started.map(({ process }) => process.stop()));
    await rm(this.folder, { recursive: true, force: true, maxRetries: 5 });
  }

  private async addServer(endpoint: string, cli: string | undefined): Promise<InstanceServer> {
    const environment = { ...this.deployment.serverEnvironment, ...environmentFor(endpoint) };
    const server = await startServer({ name: `server-${++this.starts}`, environment, folder: this.folder, cli });
    this.started.push(server);
    this.balancer.targets.add(server.url);
    void server.process.ended.then(() => {
      this.balancer.targets.delete(server.url);
      return server.process.stop();
    });
    return server;
  }
}
