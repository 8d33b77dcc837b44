import { isIPv6 } from 'node:net';
import { type BridgeOptions, startBridge } from '../../compat/bridge/service.ts';
import { FileArea } from '../../compat/file-area.ts';
import { LIMITS } from '../../lib/base/limits.ts';
import { LOOPBACK } from '../../lib/host/listen.ts';
import { readTls, type TlsFlags } from '../config/tls-files.ts';
import { localFiles } from '../local/local-files.ts';
import { note } from '../printing/output.ts';

export interface BridgeFlags extends TlsFlags, Pick<BridgeOptions, 'host' | 'port' | 'advertise' | 'instanceName'> {
  readonly files?: string;
  /** The volume's folder, and that of the local instance's storage. */
  readonly volume?: { readonly folder: string; readonly storage: string };
}

const MOST_SESSIONS = 1000;

function warn(message: string): void {
  note(`warning: ${message}`);
}

/** Serves until `stopped` resolves. `onReady` is given the port, once the ready line has been printed. */
export async function serveBridge(
  flags: BridgeFlags,
  logins: Pick<BridgeOptions, 'own' | 'logIn'>,
  stopped: Promise<unknown>,
  onReady?: (port: number) => void,
): Promise<void> {
  const { host } = flags;
  const [files, tls] = [new FileArea(flags.files, 'bridge'), readTls(flags)];
  const limits = { maxSessions: MOST_SESSIONS, maxFrameBytes: LIMITS['request size'] };
  const volume = flags.volume && { folder: flags.volume.folder, files: localFiles(flags.volume.storage) };
  const server = await startBridge({ ...flags, ...logins, ...limits, files, volume, tls, warn });
  if (tls === undefined && ![LOOPBACK, '::1', 'localhost'].includes(host))
    warn('passwords and data reach the bridge unencrypted');
  process.stdout.write(`Cumulo's bridge is ready at ${isIPv6(host) ? `[${host}]` : host}:${server.port}\n`, () =>
    onReady?.(server.port),
  );
  await stopped;
  await server.close();
}
