import { CumuloError, invalid, messageOf } from '../base/errors.ts';
import { checkLimit } from '../base/limits.ts';
import type { Clock } from '../base/runtime/runtime.ts';
import { within } from '../base/runtime/waiting.ts';
import { formatCredentials, type UserCredentials } from '../rpc/channel.ts';

export interface LoginOptions {
  /** @default 'root' */
  readonly user?: string;
  /** A function is called at first, and again whenever a server refuses its last password. */
  readonly password?: string | (() => string | Promise<string>);
  /**
   * In place of a user and a password, where the instance has an authenticator for tokens. A function is called at
   * first, and again whenever a server refuses its last token.
   */
  readonly token?: string | (() => string | Promise<string>);
}

export async function credentialsOf(options: LoginOptions, clock: Clock, timeoutMs: number): Promise<UserCredentials> {
  const { user = 'root', password, token } = options;
  let credentials: UserCredentials;
  if (token === undefined) {
    const text = typeof password === 'function' ? await obtain(password, 'passwords', clock, timeoutMs) : password;
    if (typeof text !== 'string') throw invalid('connect needs a password or a token, as a string');
    credentials = { user, password: text };
  } else {
    if (password !== undefined) throw invalid('connect takes a password or a token, not both');
    credentials = {
      token: checkToken(typeof token === 'function' ? await obtain(token, 'tokens', clock, timeoutMs) : token),
    };
  }
  checkLimit('request size before login', formatCredentials(credentials).length);
  return credentials;
}

async function obtain(source: () => unknown, what: string, clock: Clock, timeoutMs: number): Promise<unknown> {
  try {
    return await within(clock, timeoutMs, Promise.resolve(source()), () => new Error('it did not return in time'));
  } catch (cause) {
    throw new CumuloError('UNAVAILABLE', `The function that gives ${what} failed: ${messageOf(cause)}`, { cause });
  }
}

/** A token that was read from a file ends in a line break. */
function checkToken(token: unknown): string {
  if (typeof token === 'string' && /^[!-~]+$/.test(token.trim())) return token.trim();
  throw invalid('A token is ASCII text without spaces. Leave out the word Bearer');
}
