import type { Client } from '../../lib/client/client.ts';
import { ASYNC_DISPOSE } from '../../lib/client/dispose.ts';
import { CumuloError, invalid } from '../../lib/data/errors.ts';
import { allFinished } from '../../lib/data/runtime/concurrency.ts';
import { checkProperty } from '../../lib/data/settings/settings.ts';
import { MemoryCluster } from './memory-cluster.ts';

export interface MockInstanceOptions {
  /** @default 'mock' */
  readonly name?: string;
  /** @default 'secret' */
  readonly rootPassword?: string;
  /** How many tablet servers share the tablets. @default 1 */
  readonly servers?: number;
  /** Site properties, such as `table.split.threshold`. */
  readonly properties?: Readonly<Record<string, string>>;
}

/** The real engine inside this process, with no ports or files. Permissions and labels are enforced. */
export interface MockInstance extends AsyncDisposable {
  /** Logged in as root. */
  readonly client: Client;
  readonly rootPassword: string;
  /** Another client, which is closed with the instance at the latest. */
  connect(login: { readonly user: string; readonly password: string }): Promise<Client>;
  /** Closes the clients and drops the data. Closing it again does nothing. */
  close(): Promise<void>;
}

export async function createMockInstance(options: MockInstanceOptions = {}): Promise<MockInstance> {
  const { name, rootPassword = 'secret', servers = 1, properties: site = {} } = options;
  if (!Number.isInteger(servers) || servers < 1)
    throw invalid(`servers must be a whole number above 0, not ${servers}`);
  for (const [key, value] of Object.entries(site)) checkProperty('site', key, value);

  const cluster = await MemoryCluster.start({ name, rootPassword, servers, site });
  const client = await cluster.connect();
  const clients = [client];
  let closed = false;
  const close = async (): Promise<void> => {
    closed = true;
    await allFinished(clients.splice(0).map((each) => each.close())).finally(() => cluster.close());
  };
  return {
    client,
    rootPassword,
    async connect({ user, password }) {
      if (closed) throw new CumuloError('CLOSED', 'The mock instance is closed');
      const another = await cluster.connect({ user, password });
      clients.push(another);
      return another;
    },
    close,
    [ASYNC_DISPOSE]: close,
  };
}
