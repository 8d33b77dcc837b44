import { isDeepStrictEqual } from 'node:util';
import { invalid } from '../../lib/base/errors.ts';
import { checkOptions } from '../../lib/base/options/check.ts';
import { ignore } from '../../lib/base/runtime/waiting.ts';
import { MemoryCluster } from './memory-cluster.ts';
import {
  checkSetup,
  DEFAULT_ROOT_PASSWORD,
  openTestInstance,
  type TestInstance,
  type TestInstanceOptions,
} from './test-instance.ts';

export interface MockInstanceOptions extends TestInstanceOptions {
  /** Mocks of one name share their data, until the last is closed. @default a private one, called `mock` */
  readonly name?: string;
  /** How many tablet servers share the tablets. @default 1 */
  readonly servers?: number;
}

/** The real engine inside this process, with no ports or files. Permissions and labels are enforced. */
export type MockInstance = TestInstance;

interface Shared {
  readonly setup: Required<Pick<MockInstanceOptions, 'servers' | 'properties'>>;
  readonly cluster: Promise<MemoryCluster>;
  holders: number;
}

const running = new Map<string | symbol, Shared>();

export async function createMockInstance(options: MockInstanceOptions = {}): Promise<MockInstance> {
  checkOptions('createMockInstance', options);
  const { name, rootPassword = DEFAULT_ROOT_PASSWORD, servers = 1, properties = {} } = options;
  checkSetup(servers, options);
  const key = name ?? Symbol();
  const setup = { servers, properties: { ...properties } };
  const shared = running.get(key) ?? {
    setup,
    cluster: MemoryCluster.start({ name, rootPassword, servers, site: properties }),
    holders: 0,
  };
  for (const option of ['servers', 'properties'] as const) {
    if (options[option] === undefined || isDeepStrictEqual(setup[option], shared.setup[option])) continue;
    throw invalid(`The mock instance ${name} is open already, with other ${option}`);
  }
  running.set(key, shared);
  shared.holders++;

  const release = async (): Promise<void> => {
    if (--shared.holders > 0) return;
    running.delete(key);
    await shared.cluster.then((cluster) => cluster.close(), ignore);
  };
  return openTestInstance(rootPassword, async (login) => (await shared.cluster).connect(login), release);
}
