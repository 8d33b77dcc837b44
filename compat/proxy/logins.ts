import { createHash, timingSafeEqual } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { CumuloError, hasCode } from '../../lib/base/errors.ts';
import { ignore } from '../../lib/base/runtime/waiting.ts';
import type { Client } from '../../lib/client/client.ts';
import type { Credentials, Tokens } from './tokens.ts';

export type LogIn = (credentials: Credentials) => Promise<Client>;

/** As in the proxy of Accumulo 2: whoever sends the secret in place of a token acts as one user. */
export interface SharedLogin extends Credentials {
  readonly secret: string;
}

const MAX_CLIENTS = 256;

/** A user's client, which is closed once nothing holds it. */
export class Login {
  private holders = 1;

  constructor(
    readonly user: string,
    readonly client: Client,
    private readonly close: () => void,
  ) {}

  hold(): this {
    this.holders++;
    return this;
  }

  release(): void {
    if (--this.holders === 0) this.close();
  }
}

/** Turns tokens into clients. Calls with the same credentials share one. */
export class Logins {
  private readonly recent: LRUCache<string, Promise<Login>>;
  private readonly clients = new Set<Client>();

  constructor(
    private readonly logIn: LogIn,
    private readonly tokens: Tokens,
    private readonly shared: SharedLogin | undefined,
    idleMs: number,
  ) {
    this.recent = new LRUCache({
      max: MAX_CLIENTS,
      ttl: idleMs,
      ttlAutopurge: true,
      dispose: (login) => void login.then((each) => each.release(), ignore),
    });
  }

  /** A token, if the instance accepts the credentials now. */
  async issue(credentials: Credentials): Promise<Uint8Array> {
    this.recent.set(keyOf(credentials), Promise.resolve(await this.connect(credentials)));
    return this.tokens.seal(credentials);
  }

  recognizes(token: Uint8Array): boolean {
    return this.open(token) !== undefined;
  }

  /** The login is good until `task` ends, and for longer if that holds it. */
  async use<T>(token: Uint8Array, task: (login: Login) => Promise<T>): Promise<T> {
    const credentials = this.credentialsOf(token);
    const key = keyOf(credentials);
    const shared = this.recent.get(key) ?? this.connect(credentials);
    // Held before the cache can let go of it.
    const held = shared.then((login) => login.hold());
    this.recent.set(key, shared);
    let login: Login | undefined;
    try {
      login = await held;
      return await task(login);
    } catch (error) {
      const isUseless = login === undefined || hasCode(error, 'BAD_CREDENTIALS');
      if (isUseless && this.recent.peek(key) === shared) this.recent.delete(key);
      throw error;
    } finally {
      login?.release();
    }
  }

  /** For a task after which the client no longer stands for the token. */
  async useOnce<T>(token: Uint8Array, task: (login: Login) => Promise<T>): Promise<T> {
    const login = await this.connect(this.credentialsOf(token));
    return task(login).finally(() => login.release());
  }

  /** Calls that are still running fail. */
  close(): void {
    this.recent.clear();
    for (const client of this.clients) this.disconnect(client);
  }

  private async connect({ user, password }: Credentials): Promise<Login> {
    const client = await this.logIn({ user, password });
    this.clients.add(client);
    return new Login(user, client, () => this.disconnect(client));
  }

  private disconnect(client: Client): void {
    this.clients.delete(client);
    client.close().catch(ignore);
  }

  private open(token: Uint8Array): Credentials | undefined {
    const { shared } = this;
    return shared && timingSafeEqual(digest(token), digest(shared.secret)) ? shared : this.tokens.open(token);
  }

  private credentialsOf(token: Uint8Array): Credentials {
    const credentials = this.open(token);
    if (credentials !== undefined) return credentials;
    throw this.shared === undefined
      ? new CumuloError(
          'BAD_CREDENTIALS',
          'Error INVALID_TOKEN for user unknown - The token is not from this proxy. Call login',
        )
      : new CumuloError(
          'PERMISSION_DENIED',
          'Error PERMISSION_DENIED for user unknown - This is neither the shared secret nor a token from this proxy',
        );
  }
}

function digest(data: Uint8Array | string): Buffer {
  return createHash('sha256').update(data).digest();
}

function keyOf({ user, password }: Credentials): string {
  return digest(JSON.stringify([user, password])).toString('base64');
}
