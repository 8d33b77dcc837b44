import { checkOptions } from '../../lib/base/options/check.ts';
import { connect } from '../../lib/client/connect.ts';
import {
  checkSetup,
  DEFAULT_ROOT_PASSWORD,
  openTestInstance,
  type TestInstance,
  type TestInstanceOptions,
} from './test-instance.ts';

export interface MiniClusterOptions extends TestInstanceOptions {
  /** A folder that is empty or does not exist. It is kept. @default a temporary one, which `close` removes */
  readonly directory?: string;
  /** How many tablet-server processes to run. @default 2 */
  readonly servers?: number;
}

/** Tablet servers in processes of their own, on a folder and on loopback ports. */
export interface MiniCluster extends TestInstance {
  /** Works while any server lives, and again after `restart`. */
  readonly url: string;
  readonly directory: string;
  /** The processes of the servers that run, as `instance.status()` names them. */
  pids(): number[];
  /** Ends a server as a crash does, or all of them. Resolves once they are gone. Nothing replaces them. */
  kill(pid?: number): Promise<void>;
  /** Starts a server for each one that has ended. Resolves once they serve. */
  restart(): Promise<void>;
}

export async function startMiniCluster(options: MiniClusterOptions = {}): Promise<MiniCluster> {
  checkOptions('startMiniCluster', options);
  const { directory, rootPassword = DEFAULT_ROOT_PASSWORD, servers = 2, properties: site = {} } = options;
  checkSetup(servers, options);
  // Those who only use the mock do not load the storage's addon.
  const { ProcessCluster } = await import('./process-cluster.ts');
  const cluster = await ProcessCluster.start({ directory, rootPassword, servers, site });
  const { url } = cluster;
  const instance = await openTestInstance(
    rootPassword,
    (login) => connect({ url, ...login }),
    () => cluster.close(),
  );
  return {
    ...instance,
    url,
    directory: cluster.folder.path,
    pids: () => cluster.pids(),
    kill: (pid) => cluster.kill(pid),
    restart: () => cluster.restart(),
  };
}
