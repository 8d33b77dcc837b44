import type { Client } from '../lib/client/client.ts';
import { invalid } from '../lib/data/errors.ts';
import { type ConnectionOptions, folderOf, type Target, urlOf, withClient } from './connection.ts';
import { findHolder } from './local/folder-claim.ts';
import { httpUrl } from './local/listen.ts';

/** As `withClient`, but it never runs a folder's instance itself: that would start what it was asked to stop. */
export async function withRunningInstance<T>(
  options: ConnectionOptions,
  use: (client: Client, target: Target) => Promise<T>,
): Promise<T> {
  if (urlOf(options) !== undefined) return withClient(options, use);
  const folder = folderOf(options);
  folder.checkExists();
  const holder = await findHolder(folder);
  if (holder === undefined) throw invalid(`Nothing runs on ${folder.path}\nStart its instance with \`cumulo start\``);
  const { user = 'root', password = user === 'root' ? folder.rootPassword() : undefined } = options;
  return withClient({ url: httpUrl(holder.host, holder.port), user, password, token: options.token }, use);
}
