import { LRUCache } from 'lru-cache';
import { CumuloError } from '../../lib/base/errors.ts';
import { Limiter } from '../../lib/base/runtime/concurrency.ts';
import type { Clock } from '../../lib/base/runtime/runtime.ts';
import type { CatalogCache } from '../../lib/metadata/catalog/cache.ts';
import type { UserRecord } from '../../lib/metadata/catalog/records.ts';
import { ROOT_USER } from '../../lib/settings/permissions.ts';
import type { Passwords } from './passwords.ts';

/** Hashing takes one thread at most, however many guess. */
const MAX_WAITING = 32;
/** So that guesses at one user's password leave room for the logins of others. */
const MAX_WAITING_PER_USER = 4;

/** Those of the user's password, and of the one before while that is kept. */
export function validHashes(user: UserRecord | undefined, clock: Clock): string[] {
  if (user === undefined) return [];
  const { passwordHash, oldPassword } = user;
  return oldPassword && clock.wallMs() < oldPassword.untilMs ? [passwordHash, oldPassword.hash] : [passwordHash];
}

/** Checks stored passwords. A password is hashed the slow way once, not for each request. */
export class PasswordChecker {
  /** Keyed hashes of (stored hash, password) pairs that matched. A new password has a new stored hash. */
  private readonly verified = new LRUCache<string, true>({ max: 10_000 });
  private readonly checks = new Map<string, { readonly name: string; readonly result: Promise<boolean> }>();
  private readonly hashing = new Limiter(1);

  constructor(
    private readonly catalog: CatalogCache,
    private readonly passwords: Passwords,
    private readonly sign: (...parts: string[]) => string,
  ) {}

  /** The user and the stored hash that the password matches, if it is theirs. */
  async verify(name: string, password: string, clock: Clock): Promise<{ user: UserRecord; hash: string } | undefined> {
    const known = this.catalog.current.users.get(name);
    const matched = validHashes(known, clock).find((hash) => this.verified.has(this.sign(hash, password)));
    if (known !== undefined && matched !== undefined) return { user: known, hash: matched };

    const catalog = await this.catalog.refresh();
    const user = catalog.users.get(name);
    if (user?.passwordHash) {
      for (const hash of validHashes(user, clock)) if (await this.check(name, password, hash)) return { user, hash };
      return undefined;
    }
    // An unknown user takes as long to refuse as a known one. All of them share one place in the queue.
    await this.check('', password, catalog.user(ROOT_USER).passwordHash);
    return undefined;
  }

  private check(name: string, password: string, hash: string): Promise<boolean> {
    const proof = this.sign(hash, password);
    const running = this.checks.get(proof);
    if (running !== undefined) return running.result;
    const forUser = [...this.checks.values()].filter((check) => check.name === name).length;
    if (this.checks.size >= MAX_WAITING || forUser >= MAX_WAITING_PER_USER) {
      throw new CumuloError('BUSY', 'Too many logins are being checked');
    }
    const result = this.hashing
      .run(async () => {
        const matches = await this.passwords.matches(password, hash);
        if (matches) this.verified.set(proof, true);
        return matches;
      })
      .finally(() => this.checks.delete(proof));
    this.checks.set(proof, { name, result });
    return result;
  }
}
