import { rmSync } from 'node:fs';
import type { Server } from 'node:net';
import { invalid } from '../../lib/base/errors.ts';
import { httpUrl, listen, reachable } from '../../lib/host/listen.ts';
import type { Properties } from '../../lib/settings/settings.ts';
import { siteProperties } from '../config/site-properties.ts';
import { openBeacon } from '../local/beacon.ts';
import { BridgeProcess } from '../local/bridge-process.ts';
import type { DataFolder } from '../local/data-folder.ts';
import { Dispatcher } from '../local/dispatcher.ts';
import { claimFolder, findHolder, type Holder } from '../local/folder-claim.ts';
import { Supervisor } from '../local/supervisor.ts';
import { note } from '../printing/output.ts';
import { folderOf } from '../support/connection.ts';
import { stopRequested } from '../support/stop-signals.ts';

export interface StartOptions {
  readonly port: number;
  readonly host: string;
  readonly servers: number;
  readonly property?: readonly string[];
  readonly config?: string;
  readonly data?: string;
  readonly password?: string;
  readonly shell?: boolean;
  readonly bridgePort?: number;
  readonly bridgeFiles?: string;
  readonly bridgeVolume?: string;
  readonly bridgeInstanceName?: string;
}

export async function start(options: StartOptions): Promise<void> {
  if (options.bridgePort === undefined) {
    if (options.bridgeFiles !== undefined) throw invalid('--bridge-files needs --bridge-port');
    if (options.bridgeVolume !== undefined) throw invalid('--bridge-volume needs --bridge-port');
    if (options.bridgeInstanceName !== undefined) throw invalid('--bridge-instance-name needs --bridge-port');
  }
  const site = await siteProperties(options.config, options.property ?? []);
  const folder = folderOf(options);
  setUp(folder, options.password);

  const dispatcher = new Dispatcher();
  const listening = listen(options.host, options.port, (socket) => dispatcher.accept(socket));
  const { server, port } = await listening.catch(async (error: unknown) => {
    const holder = await findHolder(folder);
    throw holder?.role === 'start' ? alreadyRuns(folder, holder) : error;
  });
  try {
    const outcome = await claimFolder(folder, { role: 'start', pid: process.pid, host: reachable(options.host), port });
    if ('holder' in outcome) throw alreadyRuns(folder, outcome.holder);
    await serve(options, { folder, site, dispatcher, port }).finally(outcome.claim.release);
  } finally {
    server.close();
    dispatcher.close();
  }
}

function setUp(folder: DataFolder, password: string | undefined): void {
  if (folder.create(password)) {
    note(`Created an instance in ${folder.path}. Its root password is in ${folder.rootPasswordFile}`);
  } else if (password !== undefined && password !== folder.rootPassword()) {
    note(`warning: ${folder.path} has an instance already, so its root password stays. The shell's passwd changes it`);
  }
}

interface Setup {
  readonly folder: DataFolder;
  readonly site: Properties;
  readonly dispatcher: Dispatcher;
  readonly port: number;
}

async function serve(options: StartOptions, { folder, site, dispatcher, port }: Setup): Promise<void> {
  const host = reachable(options.host);
  let shellIsOpen = false;
  // In the shell Ctrl-C cancels a command.
  const interrupted = stopRequested((signal) => !shellIsOpen || signal !== 'SIGINT').then(() => undefined);
  const supervisor = new Supervisor(dispatcher, options.servers, {
    folder: folder.path,
    host,
    site: { 'monitor.servers.min': `${options.servers}`, ...site },
  });
  const over = Promise.race([interrupted, supervisor.empty]);
  const bridge = new BridgeProcess({ '--port': '--bridge-port', '--files': '--bridge-files' });
  let requests: Server | undefined;
  try {
    const { peerToken } = (await Promise.race([supervisor.ready, interrupted])) ?? {};
    if (peerToken === undefined) return;
    if (options.bridgePort !== undefined) {
      const { bridgeFiles: files, bridgeInstanceName: instanceName } = options;
      const volume =
        options.bridgeVolume === undefined ? undefined : { folder: options.bridgeVolume, storage: folder.storage };
      const flags = { host: options.host, port: options.bridgePort, files, volume, instanceName };
      await bridge.start({ url: httpUrl(host, port), peerToken, flags });
    }
    // The claim is ours, so one that is there was left by a process that has gone.
    rmSync(folder.moreServers, { force: true });
    requests = await folder.withRoom(() => openBeacon(folder.moreServers, () => supervisor.add()));
    process.stdout.write(`Cumulo is ready at ${httpUrl(options.host, port)}\n`);
    if (!options.shell || !process.stdin.isTTY || !process.stdout.isTTY) return await over;

    const { runShell } = await import('../shell/shell.ts');
    const password = options.password ?? folder.rootPassword();
    shellIsOpen = true;
    const shell = runShell({ url: httpUrl(host, port), user: 'root', password });
    process.exitCode = await Promise.race([shell, over]);
    // A shell that is still open would keep the process alive.
    process.stdin.unref();
  } finally {
    shellIsOpen = false;
    requests?.close();
    await bridge.stop();
    await supervisor.stop();
  }
}

function alreadyRuns(folder: DataFolder, { host, port, pid }: Holder): Error {
  return invalid(
    `Cumulo already runs on ${folder.path}, at ${httpUrl(host, port)} (process ${pid})\n` +
      'Use that instance, stop it, or name another folder with --data',
  );
}
