import type { InstanceStatus } from '../../lib/client/admin/instance.ts';
import { columns, print, safeJson, terminalSafe } from '../printing/output.ts';
import { type ConnectionOptions, withClient } from '../support/connection.ts';

export interface StatusOptions extends ConnectionOptions {
  readonly json?: boolean;
}

export async function status(options: StatusOptions): Promise<void> {
  const found = await withClient(options, (client) => client.instance.status(), { create: false });
  await print(`${options.json ? safeJson(found) : terminalSafe(describe(found))}\n`);
}

function describe({ instance, master, servers, tables, problems }: InstanceStatus): string {
  const serverRows = servers.map(({ id, url, pid, tablets, nativeMap }) => [
    id,
    url,
    String(pid),
    tablets,
    nativeMap ? 'native' : 'stand-in',
    id === master ? 'master' : '',
  ]);
  const tableRows = tables.map(({ name, tablets, entries }) => [name, tablets, entries]);
  return [
    `Instance ${instance}${master === null ? ' (electing a master)' : ''}`,
    columns(['SERVER', 'URL', 'PID', 'TABLETS', 'MAP', 'ROLE'], serverRows),
    tables.length === 0 ? 'No tables' : columns(['TABLE', 'TABLETS', 'ENTRIES'], tableRows),
    ...problems.map((problem) => `Problem: ${problem}`),
  ].join('\n\n');
}
