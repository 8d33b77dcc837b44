import { CumuloError } from '../../lib/base/errors.ts';
import { API_PATH } from '../../lib/rpc/channel.ts';

/** Tells a client of another release why its path leads nowhere. */
export function checkApiVersion(path: string): void {
  const [, asked = API_PATH] = /^\/(v\d{1,9})\//.exec(path) ?? [];
  if (asked === API_PATH) return;
  throw new CumuloError(
    'UNSUPPORTED',
    `This server speaks ${API_PATH} of Cumulo's API, and the client speaks ${asked}. Use a client of the server's release, or upgrade the server`,
  );
}
