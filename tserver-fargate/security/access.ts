// Who may call what. Every call passes through `authorize`, whatever carried it, and again wherever it is forwarded.

import { CumuloError } from '../../lib/base/errors.ts';
import type { Catalog } from '../../lib/metadata/catalog/catalog.ts';
import type { MethodName, Params } from '../../lib/rpc/methods.ts';
import type { Caller } from './caller.ts';
import { RULES } from './rules/index.ts';
import { Sight } from './sight.ts';

export type PeerMethod = Extract<MethodName, `peer.${string}`>;
export type UserMethod = Exclude<MethodName, PeerMethod>;

export function isPeerMethod(method: MethodName): method is PeerMethod {
  return method.startsWith('peer.');
}

export function permissionDenied(user: string): CumuloError {
  const reason = 'User does not have permission to perform this action';
  return new CumuloError('PERMISSION_DENIED', `Error PERMISSION_DENIED for user ${user} - ${reason}`);
}

export function authorize<M extends UserMethod>(method: M, user: Caller, params: Params<M>, catalog: Catalog): void {
  new Sight(user, catalog).checkNames(method, params);
  if (!RULES[method](user, params, catalog)) throw permissionDenied(user.name);
}
