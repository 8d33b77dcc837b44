import { CumuloError, invalid } from '../../lib/base/errors.ts';
import { allFinished } from '../../lib/base/runtime/concurrency.ts';
import type { Client } from '../../lib/client/client.ts';
import { ASYNC_DISPOSE } from '../../lib/client/session.ts';
import { ROOT_USER } from '../../lib/settings/permissions.ts';
import { checkProperty } from '../../lib/settings/settings.ts';

export const DEFAULT_ROOT_PASSWORD = 'secret';

export interface TestInstanceOptions {
  /** @default 'secret' */
  readonly rootPassword?: string;
  /** Site properties, such as `table.split.threshold`. */
  readonly properties?: Readonly<Record<string, string>>;
}

export interface TestLogin {
  readonly user: string;
  readonly password: string | (() => string | Promise<string>);
}

export interface TestInstance extends AsyncDisposable {
  /** Logged in as root. */
  readonly client: Client;
  readonly rootPassword: string;
  /** Another client, which is closed with the instance at the latest. */
  connect(login: TestLogin): Promise<Client>;
  /** Closes the clients and ends the servers. Closing it again does nothing. */
  close(): Promise<void>;
}

export function checkSetup(servers: number, { properties = {} }: TestInstanceOptions): void {
  if (!Number.isInteger(servers) || servers < 1) {
    throw invalid(`servers must be a whole number above 0, not ${servers}`);
  }
  for (const [key, value] of Object.entries(properties)) checkProperty('site', key, value);
}

/** Logs in as root. `stop` is called once: after the clients have been closed, or if that login fails. */
export async function openTestInstance(
  rootPassword: string,
  logIn: (login: TestLogin) => Promise<Client>,
  stop: () => Promise<void>,
): Promise<TestInstance> {
  const clients: Client[] = [];
  let closing: Promise<void> | undefined;
  const close = (): Promise<void> => {
    if (closing !== undefined) return closing.catch(() => undefined);
    closing = allFinished(clients.splice(0).map((each) => each.close())).then(stop, async (error: unknown) => {
      await stop();
      throw error;
    });
    return closing;
  };
  const connect = async ({ user, password }: TestLogin): Promise<Client> => {
    const client = closing === undefined ? await logIn({ user, password }) : undefined;
    if (client !== undefined && closing === undefined) {
      clients.push(client);
      return client;
    }
    await client?.close();
    throw new CumuloError('CLOSED', 'The instance is closed');
  };
  try {
    const client = await connect({ user: ROOT_USER, password: rootPassword });
    return { client, rootPassword, connect, close, [ASYNC_DISPOSE]: close };
  } catch (error) {
    await close();
    throw error;
  }
}
