import type { Client, CreateTableOptions } from 'cumulo';

/** Logs in to the same instance as another user. */
export type LogIn = (login: { readonly user: string; readonly password: string }) => Promise<Client>;

/** Makes the table `example_NAME`, in place of the one from an earlier run, and returns its name. */
export async function freshTable(client: Client, name: string, options?: CreateTableOptions): Promise<string> {
  const table = `example_${name}`;
  if (await client.tables.exists(table)) await client.tables.delete(table);
  await client.tables.create(table, options);
  return table;
}
