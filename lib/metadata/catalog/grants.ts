// The changes to the catalog that give and take permissions on tables and namespaces.

import type { Transaction } from '../store.ts';
import { GRANT_RECORDS } from '../stored/features.ts';
import type { Catalog } from './catalog.ts';
import type { GrantRecord } from './records.ts';
import { grantRef, tableRef } from './records.ts';

/** The id of someone whom the authenticator vouches for, and whom nobody has created, starts with this. */
export const GUEST_PREFIX = 'guest ';

/** Replaces a user's permissions on a table or a namespace. */
export async function setGrant(tx: Transaction, catalog: Catalog, grant: GrantRecord): Promise<void> {
  const { on, userId, permissions } = grant;
  const table = catalog.hasAnyTable(on) ? catalog.anyTable(on).record : undefined;
  const staysInTable = table !== undefined && !catalog.allows(GRANT_RECORDS);
  if (table !== undefined && (staysInTable || Object.hasOwn(table.grants, userId))) {
    const record = (await tx.get(tableRef(on))) ?? table;
    const { [userId]: _, ...others } = record.grants;
    const grants = staysInTable && permissions.length > 0 ? { ...others, [userId]: permissions } : others;
    tx.put(tableRef(on), { ...record, grants });
  }
  if (staysInTable) return;
  const stored = await tx.get(grantRef(grant));
  if (permissions.length > 0) tx.put(grantRef(grant), grant);
  else if (stored !== undefined) tx.delete(grantRef(grant));
}

/** Whether its user, or what it is on, has gone for good. It then gives nothing, because no id is used twice. */
export function isOrphan(catalog: Catalog, { on, userId }: GrantRecord): boolean {
  const hasUser = catalog.usersById.has(userId) || userId.startsWith(GUEST_PREFIX);
  return !hasUser || !(catalog.hasAnyTable(on) || catalog.namespacesById.has(on));
}
