import { onTestFinished } from 'vitest';
import { connect } from '../../lib/client/index.ts';
import { spawnCumulo, temporaryFolder } from './cli.ts';

const PASSWORD = 'secret';

/**
 * Runs `cumulo start` until the test ends, and resolves once it is ready. To restart an instance, pass its `data`.
 * Call it inside a test, not in a hook.
 */
export async function startInstance({ servers = 1, properties = {}, data = temporaryFolder(), port = 0 } = {}) {
  const site = Object.entries(properties).flatMap(([key, value]) => ['-o', `${key}=${value}`]);
  const flags = ['--data', data, '--port', `${port}`, '--servers', `${servers}`, '-p', PASSWORD];
  const { child, output, ended, waitFor } = spawnCumulo(['start', ...flags, ...site]);
  const [, url] = await waitFor('stdout', /^Cumulo is ready at (\S+)\n/);
  const known = new Set();
  const signalServers = (signal) => {
    for (const pid of known) if (isRunning(pid)) process.kill(pid, signal);
  };
  // A server that a test left stopped could not notice that its supervisor has gone.
  onTestFinished(() => signalServers('SIGCONT'));
  void ended.then(() => known.clear());

  const instance = {
    url,
    data,
    password: PASSWORD,
    /** The supervisor's process. */
    child,
    output,
    ended,
    waitFor,

    /** A client, as root unless told otherwise, that is closed when the test ends. */
    async connect(options = {}) {
      const client = await connect({ url, password: PASSWORD, ...options });
      onTestFinished(() => client.close());
      return client;
    },

    /** The servers that hold a lease: `{ id, url, pid, tablets, nativeMap, master }`. */
    async servers() {
      const status = await (await instance.connect()).instance.status();
      for (const { pid } of status.servers) if (isRunning(pid)) known.add(pid);
      return status.servers.map((server) => ({ ...server, master: server.id === status.master }));
    },

    /** SIGKILL for the supervisor and its servers. Resolves once all are gone. */
    kill() {
      child.kill('SIGKILL');
      signalServers('SIGKILL');
      return ended;
    },

    /** A clean stop. Resolves to `{ status, stdout, stderr }`. */
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return ended;
    },
  };
  await instance.servers();
  return instance;
}

export function isRunning(pid) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}
