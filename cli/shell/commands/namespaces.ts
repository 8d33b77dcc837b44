import { invalid } from '../../../lib/base/errors.ts';
import type { NamespaceUsage } from '../../../lib/rpc/methods/namespaces.ts';
import { fullName, partsOfName } from '../../../lib/settings/names.ts';
import type { Properties } from '../../../lib/settings/settings.ts';
import { columns } from '../../printing/output.ts';
import { type Command, command, flag, operand, type Shell, toggle } from '../declaration.ts';
import { namespaceName, text } from '../values.ts';
import { noPagination } from './shared.ts';
import { deleteTable, followRename } from './tables.ts';

/** The default namespace is shown as it is typed. */
function shown(namespace: string): string {
  return namespace || '""';
}

/** By the prefix, so never a table of the two built-in namespaces, which cannot be deleted or renamed. */
function prefixedBy(namespace: string, tables: Iterable<string>): string[] {
  return [...tables].filter((table) => table.startsWith(`${namespace}.`));
}

/** Quotas are not copied: they are what the source was allowed, not how its tables behave. */
async function copiedProperties({ client, call }: Shell, source: string, onlyOwn: boolean): Promise<Properties> {
  const properties = onlyOwn
    ? (await client.namespaces.getPropertyLevels(source, call)).namespace
    : await client.namespaces.getProperties(source, call);
  return Object.fromEntries(Object.entries(properties ?? {}).filter(([key]) => key.startsWith('table.')));
}

function usageLines(usages: readonly NamespaceUsage[]): string[] {
  const figures = ['tables', 'bytes', 'writeRate', 'readRate'] as const;
  const whole = (amount: number): string => Math.round(amount).toLocaleString('en-US');
  const rows = usages.map((usage) => [
    shown(usage.name),
    ...figures.map((key) => whole(usage[key]) + (usage.quotas[key] === 0 ? '' : ` of ${whole(usage.quotas[key])}`)),
  ]);
  return columns(['NAMESPACE', 'TABLES', 'BYTES', 'BYTES WRITTEN/S', 'BYTES READ/S'], rows).split('\n');
}

export const NAMESPACE_COMMANDS: readonly Command[] = [
  command({
    names: ['namespaces'],
    description: 'lists the namespaces; "" is the default one',
    parameters: {
      ids: toggle('-l --list-ids', 'show their ids too'),
      usage: toggle('-u --usage', 'show what each uses, as USED of QUOTA where it has a quota'),
      only: flag('-ns --namespace', namespaceName, 'with -u, only this namespace'),
      noPagination,
    },
    exclusive: [['ids', 'usage']],
    async run(args, { client: { namespaces }, call, out }) {
      const { only } = args;
      if (args.usage) {
        const usages = only === undefined ? await namespaces.listUsage(call) : [await namespaces.usage(only, call)];
        return out.list([usageLines(usages)], args);
      }
      if (only !== undefined) throw invalid('-ns needs -u');
      const lines = [...(await namespaces.ids(call))].map(([name, id]) =>
        args.ids ? `${shown(name).padEnd(20)} => ${id.padStart(9)}` : shown(name),
      );
      await out.list([lines], args);
    },
  }),
  command({
    names: ['createnamespace'],
    description: 'creates a namespace, whose tables are named NAMESPACE.TABLE',
    parameters: {
      name: operand(text('NAMESPACE')),
      source: flag('-cc --copy-config', namespaceName, 'take the table properties in effect on this namespace'),
      onlyOwn: toggle('--exclude-parent-properties', 'with -cc, take only those set on the namespace itself'),
    },
    async run({ name, source, onlyOwn }, shell) {
      if (source === undefined && onlyOwn) throw invalid('--exclude-parent-properties needs -cc');
      const properties = source === undefined ? undefined : await copiedProperties(shell, source, onlyOwn);
      await shell.client.namespaces.create(name, { ...shell.call, properties });
    },
  }),
  command({
    names: ['deletenamespace'],
    description: 'deletes a namespace that has no tables, after asking',
    parameters: {
      name: operand(namespaceName),
      force: toggle('-f --force', 'do not ask, and delete its tables first'),
    },
    async run({ name, force }, shell) {
      const { client, call, out } = shell;
      if (force) for (const table of prefixedBy(name, await client.tables.list(call))) await deleteTable(shell, table);
      else if (!(await out.confirm(`deletenamespace { ${name} } (yes|no)? `))) return;
      await client.namespaces.delete(name, call);
    },
  }),
  command({
    names: ['renamenamespace'],
    description: 'renames a namespace, and so its tables',
    parameters: { from: operand(namespaceName), to: operand(text('NEW')) },
    async run({ from, to }, shell) {
      await shell.client.namespaces.rename(from, to, shell.call);
      const known = [...shell.scanIterators.keys(), ...(shell.table === undefined ? [] : [shell.table])];
      for (const table of prefixedBy(from, known)) followRename(shell, table, fullName(to, partsOfName(table).own));
    },
  }),
];
