import { type Command, Option } from 'commander';
import type { Client } from '../lib/client/client.ts';
import { hasCode, invalid, withNote } from '../lib/data/errors.ts';
import { DataFolder } from './local/data-folder.ts';

export interface ConnectionOptions {
  readonly url?: string;
  readonly data?: string;
  readonly user?: string;
  readonly password?: string;
  readonly token?: string;
}

export interface Target {
  readonly url: string;
  readonly user: string;
  /** `undefined` when neither a flag nor the folder gives one for this user. */
  readonly password: string | undefined;
  /** Takes the place of the user and the password. */
  readonly token?: string;
}

export interface Access {
  /** Whether a folder that holds no instance gets one. @default true */
  readonly create?: boolean;
}

export function dataOption(): Option {
  return new Option('--data <dir>', 'the folder of a local instance (default: ./cumulo-data, env: CUMULO_DATA)');
}

export function passwordOption(description: string): Option {
  return new Option('-p, --password <password>', description).env('CUMULO_PASSWORD');
}

export function addConnectionOptions(command: Command): Command {
  return command
    .addOption(new Option('--url <url>', 'the URL of a running instance (env: CUMULO_URL)').conflicts('data'))
    .addOption(dataOption())
    .addOption(new Option('-u, --user <user>', 'the user to log in as').env('CUMULO_USER').default('root'))
    .addOption(passwordOption("the user's password (default for root: the one kept in the folder)"))
    .addOption(new Option('--token <token>', 'a token to log in with, in place of -u and -p (env: CUMULO_TOKEN)'));
}

export function folderOf({ data }: { readonly data?: string }): DataFolder {
  if (data === '') throw invalid('--data needs the name of a folder');
  return new DataFolder(data ?? (process.env.CUMULO_DATA || 'cumulo-data'));
}

/** `undefined` means the folder. Either flag overrides both variables. */
export function urlOf({ url, data }: ConnectionOptions): string | undefined {
  return url ?? (data === undefined ? process.env.CUMULO_URL || undefined : undefined);
}

/** Joins the instance at the URL or on the folder. If none runs on the folder, this process runs it until `use` ends. */
export async function withInstance<T>(
  options: ConnectionOptions,
  use: (target: Target) => Promise<T>,
  { create = true }: Access = {},
): Promise<T> {
  const { user = 'root', password } = options;
  // Whoever gives a password means to use it, whatever token is left in the environment.
  const token = (options.token ?? (password === undefined && process.env.CUMULO_TOKEN)) || undefined;
  const checkLogin = token === undefined ? CHECK_PASSWORD : CHECK_TOKEN;
  const url = urlOf(options);
  if (url !== undefined) {
    return use({ url, user, password, token }).catch((error: unknown) => {
      if (hasCode(error, 'UNAVAILABLE')) throw withNote(error, 'Check the URL, or run an instance with `cumulo start`');
      throw hasCode(error, 'BAD_CREDENTIALS') ? withNote(error, checkLogin) : error;
    });
  }

  const folder = folderOf(options);
  if (create) folder.create(user === 'root' ? password : undefined);
  else folder.checkExists();
  const kept = user === 'root' && password === undefined && token === undefined ? folder.rootPassword() : undefined;
  const { OnDemandInstance } = await import('./local/on-demand-instance.ts');
  const instance = await OnDemandInstance.open(folder);
  try {
    return await use({ url: instance.url, user, password: password ?? kept, token });
  } catch (error) {
    if (!hasCode(error, 'BAD_CREDENTIALS')) throw instance.failure ?? error;
    const stale = `Give root's current password with -p, or put it in ${folder.rootPasswordFile}`;
    throw withNote(error, kept === undefined ? checkLogin : stale);
  } finally {
    await instance.close();
  }
}

export function withClient<T>(
  options: ConnectionOptions,
  use: (client: Client, target: Target) => Promise<T>,
  access?: Access,
): Promise<T> {
  const loggedIn = async (target: Target): Promise<T> => {
    const { url, user, password, token } = target;
    if (password === undefined && token === undefined)
      throw invalid(`Give the password of ${user} with -p or in CUMULO_PASSWORD`);
    const { connect } = await import('../lib/client/connect.ts');
    const client = await connect(token === undefined ? { url, user, password } : { url, token });
    try {
      return await use(client, target);
    } finally {
      await client.close();
    }
  };
  return withInstance(options, loggedIn, access);
}

const CHECK_TOKEN = 'Check the token (--token, CUMULO_TOKEN)';
const CHECK_PASSWORD = 'Check the user (-u, CUMULO_USER) and the password (-p, CUMULO_PASSWORD)';
