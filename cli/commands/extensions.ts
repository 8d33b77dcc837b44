import { parse } from 'node:path';
import type { UploadedModule } from '../../lib/client/admin/extensions.ts';
import { moduleSource } from '../extensions/module-source.ts';
import { columns, print, terminalSafe } from '../printing/output.ts';
import { type ConnectionOptions, withClient } from '../support/connection.ts';

function printTypes(modules: readonly UploadedModule[]): Promise<void> {
  const rows = modules.flatMap(({ name, types }) => Object.entries(types).map((typed) => [...typed, name]));
  return print(`${rows.length === 0 ? 'No modules' : terminalSafe(columns(['TYPE', 'KIND', 'MODULE'], rows))}\n`);
}

export async function uploadExtension(
  file: string,
  options: ConnectionOptions & { readonly name?: string },
): Promise<void> {
  const source = await moduleSource(file);
  const name = options.name ?? parse(file).name;
  await printTypes([await withClient(options, (client) => client.extensions.upload(name, source))]);
}

export async function listExtensions(options: ConnectionOptions): Promise<void> {
  await printTypes(await withClient(options, (client) => client.extensions.list(), { create: false }));
}

export function removeExtension(name: string, options: ConnectionOptions): Promise<void> {
  return withClient(options, (client) => client.extensions.remove(name), { create: false });
}
