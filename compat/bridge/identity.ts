// What a bridge tells clients that it is.
//
// Each bridge says that it is the instance's only tablet server, and its manager too. So a client makes all its Thrift calls
// to the bridge that answers its ZooKeeper session, and bridges need know nothing of each other. When that bridge dies, the
// client's ZooKeeper library connects to another one, where the first one's lock is not to be found. To the client, that
// looks like a tablet server that has died and been replaced, which it knows how to get over.

import { randomBytes, randomUUID } from 'node:crypto';
import { isIPv6, type Socket } from 'node:net';
import type { Volume } from './volume.ts';

/** Positive, and not to be guessed. */
export function randomId(): bigint {
  return randomBytes(8).readBigUInt64BE() >> 1n;
}

export class Identity {
  /** The ZooKeeper session that holds its locks. A bridge that is started again has another. */
  readonly session = randomId();
  readonly lockNode = `zlock#${randomUUID()}#0000000000`;

  constructor(
    readonly instanceId: string,
    /** Unset if clients may call the instance by any name. */
    readonly instanceName: string | undefined,
    private readonly advertised: string | undefined,
    /** Where clients are told that the tables' files are. Without one, they cannot open any. */
    readonly volume: Volume | undefined,
  ) {}

  /** `HOST:PORT`. Behind a load balancer it is still this bridge's own. */
  addressFor({ localAddress = '', localPort }: Socket): string {
    const host = this.advertised ?? localAddress.replace(/^::ffff:(?=\d+\.)/, '');
    if (isIPv6(host)) return `[${host}]:${localPort}`;
    return /:\d+$/.test(host) ? host : `${host}:${localPort}`;
  }

  lockAt(address: string): string {
    return `${address}/${this.lockNode}$${this.session.toString(16)}`;
  }
}
