import { createHmac, timingSafeEqual } from 'node:crypto';
import { CumuloError } from '../../lib/base/errors.ts';
import type { Clock } from '../../lib/base/runtime/runtime.ts';
import type { CatalogCache } from '../../lib/metadata/catalog/cache.ts';
import type { Catalog } from '../../lib/metadata/catalog/catalog.ts';
import type { UserRecord } from '../../lib/metadata/catalog/records.ts';
import type { Identity, UserCredentials } from '../../lib/rpc/channel.ts';
import { ROOT_USER } from '../../lib/settings/permissions.ts';
import { type Caller, callerOf, guestRecord } from './caller.ts';
import { PasswordChecker, validHashes } from './password-checker.ts';
import type { Passwords } from './passwords.ts';
import type { Principal } from './plugins/contract.ts';
import type { SecurityPlugins } from './plugins/load.ts';

/** A login, which is checked again for each call. */
export interface Login extends Identity {
  readonly id: string;
  /** The caller's rights in a catalog. Throws if the login no longer holds there. */
  callerIn(catalog: Catalog): Promise<Caller>;
}

function refusal(user: string | undefined, reason: string): CumuloError {
  const whom = user === undefined ? '' : ` for user ${user.slice(0, 255)}`;
  return new CumuloError('BAD_CREDENTIALS', `Error BAD_CREDENTIALS${whom} - ${reason}`);
}

function badPassword(user: string): CumuloError {
  return refusal(user, 'Username or Password is Invalid');
}

/** Finds out who is calling: another server, a user with a stored password, or someone whom the plugin vouches for. */
export class Authenticator {
  readonly peerToken: string;
  private readonly checker: PasswordChecker;

  constructor(
    private readonly catalog: CatalogCache,
    passwords: Passwords,
    secret: string,
    private readonly plugins: SecurityPlugins,
  ) {
    const sign = (...parts: string[]): string => signed(secret, parts);
    this.peerToken = peerTokenOf(secret, catalog.current.instance.id);
    this.checker = new PasswordChecker(catalog, passwords, sign);
  }

  isPeer(token: string): boolean {
    const [given, expected] = [token, this.peerToken].map((each) => Buffer.from(each));
    return given.length === expected.length && timingSafeEqual(given, expected);
  }

  async login(credentials: UserCredentials, clock: Clock): Promise<Login> {
    if ('token' in credentials) return this.loginByPlugin(credentials, clock);
    const { user: name, password } = credentials;
    if (this.plugins.authenticator && !(await this.latest(name)).users.get(name)?.passwordHash) {
      return this.loginByPlugin(credentials, clock);
    }
    const { user, hash } = (await this.checker.verify(name, password, clock)) ?? {};
    if (user === undefined || hash === undefined) throw badPassword(name);
    const callerIn = async (catalog: Catalog): Promise<Caller> => {
      const current = catalog.users.get(name);
      if (current === undefined || !validHashes(current, clock).includes(hash)) throw badPassword(name);
      return callerOf(current, undefined, catalog, this.plugins);
    };
    return { name, id: user.id, callerIn };
  }

  /** The server that forwards a call has checked the credentials. The rights are looked up again here. */
  forwarded(identity: Identity): Login {
    const { name, claims, id = '' } = identity;
    const callerIn = async (catalog: Catalog): Promise<Caller> =>
      callerOf(this.recordOf(identity, catalog), claims, catalog, this.plugins);
    return { name, id, callerIn };
  }

  private async loginByPlugin(credentials: UserCredentials, clock: Clock): Promise<Login> {
    const { name } = await this.vouch(credentials, clock);
    const { id } = this.recordOf({ name }, await this.latest(name));
    const callerIn = async (catalog: Catalog): Promise<Caller> => {
      const { claims = {}, ...current } = await this.vouch(credentials, clock);
      return callerOf(this.recordOf({ name: current.name, id }, catalog), claims, catalog, this.plugins);
    };
    return { name, id, callerIn };
  }

  private async vouch(credentials: UserCredentials, clock: Clock): Promise<Principal> {
    const { authenticator } = this.plugins;
    if (authenticator === undefined) throw refusal(undefined, 'This instance takes passwords, not tokens');
    const principal = await authenticator.ask(credentials, () => credentials);
    if (principal === undefined) {
      throw 'user' in credentials ? badPassword(credentials.user) : refusal(undefined, 'The token is refused');
    }
    const { name, expiresAtMs = Number.POSITIVE_INFINITY } = principal;
    // Whoever could choose a name at the issuer would otherwise own the instance.
    if (name === ROOT_USER) throw refusal(name, 'Root logs in only with its password');
    if (clock.wallMs() >= expiresAtMs) throw refusal(name, 'The login has expired');
    return principal;
  }

  private recordOf({ name, id }: Identity, catalog: Catalog): UserRecord {
    const guest = catalog.settings.get('instance.security.guests') ? guestRecord(name) : undefined;
    const user = catalog.users.get(name) ?? guest;
    // A guest may be created while logged in. A user who was dropped stays out, even if the name is used again.
    if (user !== undefined && (id === undefined || id === user.id || id === guest?.id)) return user;
    throw refusal(name, 'The user does not exist in this instance');
  }

  /** A catalog in which the user is missing only if there is no such user. */
  private async latest(name: string): Promise<Catalog> {
    return this.catalog.current.users.has(name) ? this.catalog.current : this.catalog.refresh();
  }
}

function signed(secret: string, parts: readonly string[]): string {
  return createHmac('sha256', secret).update(JSON.stringify(parts)).digest('base64url');
}

/** What the servers of an instance log in to each other with. */
export function peerTokenOf(secret: string, instanceId: string): string {
  return signed(secret, ['peer', instanceId]);
}
