// Servers word their refusals as Accumulo does, which gives no advice. The command adds some.

import { printable } from '../../lib/base/bytes.ts';
import { hasCode, withNote } from '../../lib/base/errors.ts';
import { ignore } from '../../lib/base/runtime/waiting.ts';
import type { Client } from '../../lib/client/client.ts';
import { nearest } from './nearest.ts';

export async function withAdvice(error: unknown, client: Client, user: string): Promise<unknown> {
  const advice = await adviceFor(error, client, user).catch(ignore);
  return advice ? withNote(error, advice) : error;
}

async function adviceFor(error: unknown, client: Client, user: string): Promise<string | undefined> {
  if (hasCode(error, 'BAD_AUTHORIZATIONS')) {
    const held = (await client.security.getAuthorizations(user)).map(printable).join(',');
    return `${user} holds ${held || 'none'}. Grant more with: cumulo shell -e 'addauths -u ${user} -s NAME'`;
  }
  if (hasCode(error, 'NAMESPACE_DOESNT_EXIST')) {
    const [, namespace] = /^Namespace (\w+) does not exist$/.exec(error.message) ?? [];
    return (
      namespace &&
      `A table's name up to its dot is a namespace. Create it with: cumulo shell -e 'createnamespace ${namespace}'`
    );
  }
  if (!hasCode(error, 'TABLE_DOESNT_EXIST')) return undefined;
  const [, table] = /^Table ([\w.]+) does not exist$/.exec(error.message) ?? [];
  if (table === undefined) return undefined;
  const meant = nearest(table, await client.tables.list());
  return meant === undefined ? 'List the tables with `cumulo status`' : `Did you mean ${meant}?`;
}
