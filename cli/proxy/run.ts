import { isIPv6 } from 'node:net';
import { ROOT_USER } from '../../lib/data/permissions.ts';
import { withInstance } from '../connection.ts';
import { LOOPBACK } from '../local/listen.ts';
import { note } from '../output.ts';
import { accumuloConnection, logInAt } from '../shell/accumulo-flags.ts';
import { stopRequested } from '../stop-signals.ts';
import { DEFAULT_ROOT_PASSWORD } from '../testing/test-instance.ts';
import { FileArea } from './file-area.ts';
import type { LogIn } from './logins.ts';
import { ProxyServer } from './server.ts';
import { type Backing, type ProxyFlags, proxySettings } from './settings.ts';
import { keptSecret, Tokens } from './tokens.ts';

function warn(message: string): void {
  note(`warning: ${message}`);
}

/** `password` is root's, in an instance that this command creates. */
export async function runProxy(flags: ProxyFlags & { readonly password?: string }): Promise<void> {
  const settings = proxySettings(flags, warn);
  const { backing, host, sharedLogin } = settings;
  const files = new FileArea(settings.files);
  // Tokens need to outlive the proxy only if the instance does.
  const tokens = new Tokens(backing.kind === 'real' ? keptSecret(settings.keyFile) : undefined);
  const stopped = stopRequested();

  await withBacking(backing, flags.password || undefined, async (logIn) => {
    if (sharedLogin !== undefined)
      await (await logIn({ user: sharedLogin.user, password: sharedLogin.password })).close();
    const server = await ProxyServer.start({ ...settings, logIn, tokens, files, warn });
    if (![LOOPBACK, '::1', 'localhost'].includes(host)) warn('passwords and data reach the proxy unencrypted');
    process.stdout.write(`Cumulo's proxy is ready at ${isIPv6(host) ? `[${host}]` : host}:${server.port}\n`);
    await stopped;
    await server.close();
  });
}

async function withBacking(
  backing: Backing,
  password: string | undefined,
  serve: (logIn: LogIn) => Promise<void>,
): Promise<void> {
  if (backing.kind === 'real') {
    const { url, data, hosts: zooKeeperHosts, instanceName } = backing;
    const connection = accumuloConnection({ url, data, zooKeeperHosts, password });
    return withInstance(connection, (target) => serve(logInAt([target.url, ...connection.otherUrls], instanceName)));
  }
  const rootPassword = password ?? DEFAULT_ROOT_PASSWORD;
  if (backing.kind === 'mini') {
    const { startMiniCluster } = await import('../testing/mini-cluster.ts');
    const mini = await startMiniCluster({ rootPassword });
    return serve(logInAt([mini.url], undefined)).finally(() => mini.close());
  }
  const { MemoryCluster } = await import('../testing/memory-cluster.ts');
  const mock = await MemoryCluster.start({ rootPassword });
  // In Accumulo's mock, root's password is empty, which no password here can be.
  const logIn: LogIn = ({ user, password: given }) =>
    mock.connect({
      user,
      password: user === ROOT_USER && given === '' && password === undefined ? rootPassword : given,
    });
  return serve(logIn).finally(() => mock.close());
}
