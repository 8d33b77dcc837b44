import { toLatin1 } from '../../../lib/base/bytes.ts';
import { CumuloError } from '../../../lib/base/errors.ts';
import type { UserRecord } from '../../../lib/metadata/catalog/records.ts';
import type { DATA_METHODS } from '../../../lib/rpc/methods/data.ts';
import type { Params } from '../../../lib/rpc/methods.ts';
import { METADATA_TABLE } from '../../../lib/settings/permissions.ts';
import { anyOf, type Rule, type Rules } from './rule.ts';

const heldByUser = new WeakMap<UserRecord, ReadonlySet<string>>();

function holdsAll(user: UserRecord, authorizations: readonly Uint8Array[]): boolean {
  const held = heldByUser.get(user) ?? new Set(user.authorizations.map(toLatin1));
  heldByUser.set(user, held);
  return authorizations.every((each) => held.has(toLatin1(each)));
}

const readTable = anyOf('Table.READ');
const writeTable = anyOf('Table.WRITE');

const read: Rule<Pick<Params<'scan'>, 'table' | 'authorizations'>> = (user, params, catalog) => {
  if (params.table !== METADATA_TABLE && !readTable(user, params, catalog)) return false;
  if (params.authorizations === undefined || holdsAll(user, params.authorizations)) return true;
  const reason = 'The user does not have the specified authorizations assigned';
  throw new CumuloError('BAD_AUTHORIZATIONS', `Error BAD_AUTHORIZATIONS for user ${user.name} - ${reason}`);
};

export const DATA_RULES: Rules<typeof DATA_METHODS> = {
  write: (user, params, catalog) =>
    writeTable(user, params, catalog) && (!params.conditions || read(user, params, catalog)),
  scan: read,
  get: read,
  page: read,
  count: read,
  changes: read,
};
