import { readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { spawnCumulo, temporaryFolder } from '../../support/cli.ts';
import { startLoadBalancer } from '../../support/front-door-nlb.ts';
import { TODAY } from '../../support/releases.ts';

export const PASSWORD = 'secret';
/** A lease, a recovery and a balancing, on a busy machine. */
export const PATIENTLY = { timeout: 60_000, interval: 100 };

/**
 * One local instance with at most one server of each release, behind a load balancer, until the test ends.
 *
 * Only one `cumulo start` may run on a folder. So each release but today's has a folder of its own, in which all but
 * the claim (`run`) is a link into the instance's.
 */
export class MixedInstance {
  /** The instance's own folder, for `--data`. */
  readonly data = temporaryFolder();
  /** By release: `{ id, pid, command, url }`. */
  private readonly running = new Map();
  private readonly targets = [];
  /** The load balancer's. */
  url: string;
  private observer;

  /** The instance is created by `release`, and so in its format. No server runs yet. */
  static async createdBy(release) {
    const instance = new MixedInstance();
    const { command } = await instance.launch(release, instance.data);
    command.child.kill('SIGTERM');
    expect(await command.ended).toMatchObject({ status: 0 });
    instance.url = (await startLoadBalancer(instance.targets)).url;
    return instance;
  }

  async start(release) {
    const { command, url } = await this.launch(release, release === TODAY ? this.data : this.linkedFolder());
    this.targets.push(url);
    this.observer ??= await this.connect(TODAY);
    const known = [...this.running.values()].map(({ id }) => id);
    const added = (await this.status()).servers.filter(({ id }) => !known.includes(id));
    expect(added).toHaveLength(1);
    this.running.set(release, { id: added[0].id, pid: added[0].pid, command, url });
  }

  /**
   * With SIGTERM the server hands its tablets over. After SIGKILL, another has to recover them from its log.
   * Requires: another server runs.
   */
  async stop(release, signal: 'SIGTERM' | 'SIGKILL') {
    const { pid, command, url } = this.running.get(release);
    this.running.delete(release);
    this.targets.splice(this.targets.indexOf(url), 1);
    if (signal === 'SIGKILL') process.kill(pid, signal);
    command.child.kill(signal);
    expect(await command.ended).toMatchObject(signal === 'SIGKILL' ? { signal } : { status: 0 });
  }

  /** That release's client, as root. It may reach a server of any release. */
  async connect({ sdk }) {
    const client = await sdk.connect({ url: this.url, password: PASSWORD });
    onTestFinished(() => client.close());
    return client;
  }

  urlOf(release) {
    return this.running.get(release).url;
  }

  status() {
    return this.observer.instance.status();
  }

  /** The release whose server is the master. */
  async master() {
    const { master } = await this.status();
    return [...this.running].find(([, { id }]) => id === master)?.[0];
  }

  /**
   * Waits until each server that runs has some of the table's tablets, no other holds a lease, and every tablet is
   * hosted. A server that failed and was replaced has a new id, so this fails then.
   */
  async spread(table: string) {
    const ids = [...this.running.values()].map(({ id }) => id).sort();
    const look = async () => {
      const { servers } = await this.status();
      const tablets = await this.observer.tables.listTablets(table);
      const hosts = new Set(tablets.map(({ server }) => servers.find(({ url }) => url === server)?.id));
      return { leases: servers.map(({ id }) => id).sort(), hosts: [...hosts].sort() };
    };
    await expect.poll(look, PATIENTLY).toEqual({ leases: ids, hosts: ids });
  }

  /** What a release says when it will not start on the instance. */
  async refusalOf({ cli }) {
    const { status, stderr } = await spawnCumulo(['start', '--data', this.linkedFolder(), '--port', '0'], { cli })
      .ended;
    expect(status).toBe(1);
    return stderr;
  }

  private async launch({ cli }, data: string) {
    const command = spawnCumulo(['start', '--data', data, '--port', '0', '--servers', '1', '-p', PASSWORD], { cli });
    const [, url] = await command.waitFor('stdout', /^Cumulo is ready at (\S+)\n/);
    return { command, url };
  }

  private linkedFolder() {
    const folder = temporaryFolder();
    for (const name of readdirSync(this.data))
      if (name !== 'run') symlinkSync(join(this.data, name), join(folder, name));
    return folder;
  }
}
