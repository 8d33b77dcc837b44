import { toText } from '../../lib/base/bytes.ts';
import type { Client } from '../../lib/client/client.ts';
import { counted, note, print } from '../printing/output.ts';
import { type DumpFormat, EntryFormatter } from '../printing/text-formats.ts';
import { type ConnectionOptions, withClient } from '../support/connection.ts';

export interface DumpOptions extends ConnectionOptions {
  readonly format: DumpFormat;
  readonly authorizations?: string;
  readonly raw?: boolean;
}

export function dump(table: string, options: DumpOptions): Promise<void> {
  return withClient(
    options,
    async (client, { user }) => {
      await writeTable(client, table, options);
      if (options.authorizations === undefined) await noteUnusedAuthorizations(client, user);
    },
    { create: false },
  );
}

async function writeTable(client: Client, table: string, options: DumpOptions): Promise<void> {
  const authorizations = (options.authorizations ?? '').split(',').map((each) => each.trim());
  const formatter = new EntryFormatter(options.format, { raw: options.raw ?? false, terminal: process.stdout.isTTY });
  // Held back, so that a scan that is refused writes nothing.
  let header = formatter.header;
  for await (const entries of client.scan(table, { authorizations: authorizations.filter(Boolean) }).batches()) {
    await print(header + formatter.lines(entries));
    header = '';
  }
  await print(header);
  if (formatter.inexact > 0) {
    note(`warning: bytes that are not text were replaced in ${counted(formatter.inexact, 'field')}`);
    note('--format entries keeps every byte');
  }
}

async function noteUnusedAuthorizations(client: Client, user: string): Promise<void> {
  const held = await client.security.getAuthorizations(user);
  if (held.length === 0) return;
  const list = held.map(toText).join(',');
  const word = /^[\p{L}\p{N}_.,:/-]+$/u.test(list) ? list : `'${list.replaceAll("'", "'\\''")}'`;
  note(`Entries with labels were left out. To read those that ${user} may see, add -s ${word}`);
}
