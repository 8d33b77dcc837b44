import { messageOf } from '../../lib/base/errors.ts';
import { checkAborted } from '../../lib/base/runtime/waiting.ts';
import type { Client } from '../../lib/client/client.ts';
import type { CallOptions } from '../../lib/client/session.ts';
import { addressOf } from '../../lib/rpc/server-names.ts';

export interface Pings {
  readonly lines: string[];
  readonly allAnswered: boolean;
}

/** Pings the named servers, or else all that hold a lease. */
export async function pingServers(
  { instance }: Client,
  names: readonly string[],
  options?: CallOptions,
): Promise<Pings> {
  const servers =
    names.length > 0 ? names : (await instance.listServers(options)).servers.map(({ url }) => addressOf(url)).sort();
  const outcomes = await Promise.allSettled(servers.map((server) => instance.ping(server, options)));
  checkAborted(options?.signal);
  return {
    lines: outcomes.map(
      (each, i) => `${servers[i]} ${each.status === 'fulfilled' ? 'OK' : `ERROR ${messageOf(each.reason)}`}`,
    ),
    allAnswered: outcomes.every(({ status }) => status === 'fulfilled'),
  };
}
