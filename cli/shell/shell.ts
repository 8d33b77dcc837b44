import { createInterface } from 'node:readline';
import { connect } from '../../lib/client/connect.ts';
import type { Target } from '../connection.ts';
import { print } from '../output.ts';

/** Resolves to the exit status. */
export async function runShell({ url, user, password = '' }: Target): Promise<number> {
  const client = await connect({ url, user, password });
  try {
    for await (const line of createInterface({ input: process.stdin })) {
      if (line === 'exit') break;
      if (line === 'tables') await print((await client.tables.list()).map((name) => `${name}\n`).join(''));
      else if (line !== '') await print(`Unknown command "${line}".\n`);
    }
    return 0;
  } finally {
    await client.close();
  }
}
