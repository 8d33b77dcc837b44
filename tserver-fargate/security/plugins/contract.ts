// What the modules that `instance.security.*` name export. One module may play all three parts.

import type { BytesLike } from '../../../lib/base/bytes.ts';
import type { Claims, UserCredentials } from '../../../lib/rpc/channel.ts';
import type { NamespacePermission, SystemPermission, TablePermission } from '../../../lib/settings/permissions.ts';
import type { Properties } from '../../../lib/settings/settings.ts';

/** Whom an authenticator takes a login to be. */
export interface Principal {
  readonly name: string;
  /** Passed to the authorizor and the permission handler, on whichever server. It must survive JSON. */
  readonly claims?: Claims;
  /** In milliseconds since the epoch. */
  readonly expiresAtMs?: number;
}

export interface Permissions {
  readonly system?: readonly SystemPermission[];
  /** By the name of the table. `*` stands for every table. */
  readonly tables?: Readonly<Record<string, readonly TablePermission[]>>;
  /** By the name of the namespace. `*` stands for every namespace. */
  readonly namespaces?: Readonly<Record<string, readonly NamespacePermission[]>>;
}

export interface Subject {
  readonly name: string;
  /** `undefined` after a login with a stored password. */
  readonly claims: Claims | undefined;
  /** What the instance itself holds for this user. */
  readonly stored: {
    readonly authorizations: readonly Uint8Array[];
    readonly permissions: Permissions & Required<Pick<Permissions, 'system' | 'tables'>>;
  };
}

/** `options` are the properties under `instance.security.opt.`. A function that throws fails the call. */
type Asked<Question, Answer> = (question: Question, options: Properties) => Answer | Promise<Answer>;

export interface SecurityModule {
  /** `undefined` refuses the login. */
  readonly authenticate?: Asked<UserCredentials, Principal | undefined>;
  readonly authorizations?: Asked<Subject, Iterable<BytesLike>>;
  readonly permissions?: Asked<Subject, Permissions>;
}
