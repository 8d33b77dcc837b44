import type { BytesLike } from '../../base/bytes.ts';
import { hasCode } from '../../base/errors.ts';
import { checkOptions } from '../../base/options/check.ts';
import { toAuthorizations } from '../../data/visibility.ts';
import { checkPermissionScope } from '../../rpc/methods/security.ts';
import { SYSTEM_NAMESPACE } from '../../settings/names.ts';
import type { NamespacePermission } from '../../settings/permissions.ts';
import {
  METADATA_TABLE,
  type Permission,
  type SystemPermission,
  type TablePermission,
} from '../../settings/permissions.ts';
import { type CallOptions, passedOn, type Session } from '../session.ts';

export interface PermissionOptions extends CallOptions {
  /** Needed for a `Table.` permission, and not allowed for any other. */
  readonly table?: string;
  /** The same for a `Namespace.` permission. */
  readonly namespace?: string;
}

export interface ChangePasswordOptions extends CallOptions {
  /** For how long the password before this one stays valid too, up to 30 days. @default 0 */
  readonly keepOldMs?: number;
}

export interface UserPermissions {
  readonly system: readonly SystemPermission[];
  /** By table name. Tables on which the user has none are left out. */
  readonly tables: Readonly<Record<string, readonly TablePermission[]>>;
  /** By namespace. It is left out if the user has none. */
  readonly namespaces?: Readonly<Record<string, readonly NamespacePermission[]>>;
}

export class Security {
  /** @internal */
  constructor(private readonly session: Session) {}

  /** The name of this client's user, which after a login with a token only the server knows. */
  async whoami(options?: CallOptions): Promise<string> {
    checkOptions('call', options, 'security.whoami');
    return (await this.session.call('security.whoami', {}, options)).user;
  }

  async listUsers(options?: CallOptions): Promise<string[]> {
    checkOptions('call', options, 'security.listUsers');
    return (await this.session.call('security.listUsers', {}, options)).users;
  }

  /** A new user has no permissions and no authorizations. One without a password logs in with a token. */
  async createUser(user: string, password?: string, options?: CallOptions): Promise<void> {
    checkOptions('call', options, 'security.createUser');
    await this.session.change('security.createUser', { user, password }, options);
  }

  async dropUser(user: string, options?: CallOptions): Promise<void> {
    checkOptions('call', options, 'security.dropUser');
    await this.session.change('security.dropUser', { user }, options);
  }

  /** A client that changes its own password goes on with the new one. */
  async changePassword(user: string, password: string, options?: ChangePasswordOptions): Promise<void> {
    checkOptions('security.changePassword', options);
    const { session } = this;
    const params = { user, password, keepOldMs: options?.keepOldMs, requestId: session.newId() };
    const own = user === session.user;
    try {
      await session.call('security.changePassword', params, options);
      if (own) session.useCredentials({ user, password });
    } catch (error) {
      if (!own || !hasCode(error, 'BAD_CREDENTIALS')) throw error;
      // An attempt whose reply was lost may have changed it already.
      session.useCredentials({ user, password });
      await session.call('security.changePassword', params, options);
    }
  }

  /** Whether the password is the user's. */
  async authenticate(user: string, password: string, options?: CallOptions): Promise<boolean> {
    checkOptions('call', options, 'security.authenticate');
    return (await this.session.call('security.authenticate', { user, password }, options)).valid;
  }

  /** Sorted by their bytes. */
  async getAuthorizations(user: string, options?: CallOptions): Promise<Uint8Array[]> {
    checkOptions('call', options, 'security.getAuthorizations');
    return (await this.session.call('security.getAuthorizations', { user }, options)).authorizations;
  }

  /** Replaces the authorizations from which the user's scans may choose. */
  async setAuthorizations(user: string, authorizations: Iterable<BytesLike>, options?: CallOptions): Promise<void> {
    checkOptions('call', options, 'security.setAuthorizations');
    await this.session.change(
      'security.setAuthorizations',
      { user, authorizations: toAuthorizations(authorizations) },
      options,
    );
  }

  async getPermissions(user: string, options?: CallOptions): Promise<UserPermissions> {
    checkOptions('call', options, 'security.getPermissions');
    return this.session.call('security.permissions', { user }, options);
  }

  /** Whether the user has this very permission. Every user may read `!METADATA`, and its namespace. */
  async hasPermission(user: string, permission: Permission, options: PermissionOptions = {}): Promise<boolean> {
    checkOptions('security.grant', options, 'security.hasPermission');
    const { table, namespace } = options;
    checkPermissionScope(permission, options);
    const { system, tables, namespaces = {} } = await this.getPermissions(user, passedOn(options));
    if (table === METADATA_TABLE) return permission === 'Table.READ';
    if (namespace === SYSTEM_NAMESPACE && permission === 'Namespace.READ') return true;
    const [byName, name] = table === undefined ? [namespaces, namespace] : [tables, table];
    const held: readonly Permission[] = name === undefined ? system : Object.hasOwn(byName, name) ? byName[name] : [];
    return held.includes(permission);
  }

  async grant(user: string, permission: Permission, options: PermissionOptions = {}): Promise<void> {
    checkOptions('security.grant', options);
    await this.session.change(
      'security.grant',
      { user, permission, table: options.table, namespace: options.namespace },
      options,
    );
  }

  async revoke(user: string, permission: Permission, options: PermissionOptions = {}): Promise<void> {
    checkOptions('security.grant', options, 'security.revoke');
    await this.session.change(
      'security.revoke',
      { user, permission, table: options.table, namespace: options.namespace },
      options,
    );
  }
}
