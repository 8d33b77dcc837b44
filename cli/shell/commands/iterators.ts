import { invalid } from '../../../lib/base/errors.ts';
import { Range } from '../../../lib/data/range.ts';
import type { IteratorScope, IteratorSetting } from '../../../lib/settings/iterator-setting.ts';
import { METADATA_TABLE } from '../../../lib/settings/permissions.ts';
import { oneLine } from '../../printing/output.ts';
import type { Shell } from '../declaration.ts';
import { type Arguments, type Command, command, flag, requiredFlag, toggle } from '../declaration.ts';
import { text } from '../values.ts';
import { askForIterator, ITERATOR_TYPES, NEW_ITERATOR, type NewIterator } from './iterator-dialogue.ts';
import { configurable, selectTables, TABLE_OR_NAMESPACE, table, tablesOfNamespace } from './shared.ts';

const SCOPES = {
  scan: toggle('-scan --scan-time', 'in scans'),
  minc: toggle('-minc --minor-compaction', 'in flushes'),
  majc: toggle('-majc --major-compaction', 'in compactions'),
  allScopes: toggle('-all --all-scopes', 'in all three'),
};

const onlyName = flag('-n --name', text('NAME'), 'only this iterator');
const profile = requiredFlag('-pn --profile', text('PROFILE'), 'the profile');
const NAME_OR_ALL = { name: onlyName, all: toggle('-a --all', 'all of them') };
const NO_MATCH = 'no iterators found that match your criteria';

function scopesOf(args: Arguments<typeof SCOPES>): IteratorScope[] {
  const scopes = (['majc', 'minc', 'scan'] as const).filter((scope) => args.allScopes || args[scope]);
  if (scopes.length === 0) throw invalid('You must select at least one scope to configure');
  return scopes;
}

export function iteratorLines({ name, priority, type, options = {} }: IteratorSetting, scope: string): string[] {
  return [
    `-    Iterator ${name}, ${scope} options:`,
    `-        iteratorPriority = ${priority}`,
    `-        iteratorClassName = ${type}`,
    ...Object.keys(options)
      .sort()
      .map((key) => `-        ${key} = ${options[key]}`),
  ].map(oneLine);
}

/** Sets of iterators that only this shell knows: its profiles, or those for the scans of each table. */
type Held = Map<string, IteratorSetting[]>;

async function hold(shell: Shell, held: Held, keys: readonly string[], args: NewIterator): Promise<void> {
  const iterator = await askForIterator(shell, args, { table: shell.table });
  // Only a server can judge the options. It does so for any scan, and everyone may scan this row, which is never there.
  await shell.client.scan(METADATA_TABLE, { ...shell.call, range: Range.exact('!'), iterators: [iterator] }).toArray();
  for (const key of keys)
    held.set(key, [...(held.get(key) ?? []).filter(({ name }) => name !== iterator.name), iterator]);
}

/** Returns how many are left, or `undefined` if none had the name. */
function release(held: Held, key: string, name: string): number | undefined {
  const before = held.get(key) ?? [];
  const left = before.filter((iterator) => iterator.name !== name);
  if (left.length === before.length) return undefined;
  held.set(key, left);
  return left.length;
}

function deleteFromProfile(profiles: Held, profile: string, name: string | undefined): string {
  if (!profiles.has(profile)) return `No profile named ${profile}`;
  if (name === undefined) {
    profiles.delete(profile);
    return `Removed profile ${profile}`;
  }
  const left = release(profiles, profile, name);
  return left === undefined
    ? `No iterator named ${name} found`
    : `Removed iterator ${name} from profile ${profile} (${left} left)`;
}

function deleteFromScans(byTable: Held, table: string, name: string | undefined): string {
  if (name === undefined) {
    return byTable.delete(table)
      ? `Removed all scan iterators from table ${table}`
      : `No scan iterators set on table ${table}`;
  }
  const left = release(byTable, table, name);
  if (left === undefined) return `No iterator named ${name} found for table ${table}`;
  return `Removed scan iterator ${name} from table ${table} (${left} left)`;
}

export const ITERATORS: readonly Command[] = [
  command({
    names: ['setiter'],
    description: 'attaches an iterator to a table or a namespace, asking for its options',
    parameters: { ...TABLE_OR_NAMESPACE, ...SCOPES, ...NEW_ITERATOR },
    exclusive: [['table', 'namespace']],
    oneOf: ITERATOR_TYPES,
    async run(args, shell) {
      const target = configurable(shell, args);
      const scopes = scopesOf(args);
      await target.calls.attachIterator(
        target.name,
        await askForIterator(shell, args, { [target.kind]: target.name }),
        { ...shell.call, scopes },
      );
    },
  }),
  command({
    names: ['listiter'],
    description: 'lists the iterators of a table or a namespace',
    parameters: { ...TABLE_OR_NAMESPACE, ...SCOPES, name: onlyName },
    exclusive: [['table', 'namespace']],
    async run(args, shell) {
      const scopes = scopesOf(args);
      const target = configurable(shell, args);
      const attached = await target.calls.listIterators(target.name, shell.call);
      const all = new Set(Object.values(attached).flatMap((iterators) => iterators.map(({ name }) => name)));
      if (args.name !== undefined && !all.has(args.name)) return shell.out.log('WARN', NO_MATCH);
      const entries = (args.name === undefined ? [...all].sort() : [args.name]).flatMap((name) =>
        scopes.flatMap((scope) => {
          const iterator = attached[scope].find((each) => each.name === name);
          return iterator === undefined ? [] : [...iteratorLines(iterator, `${scope} scope`), '-'];
        }),
      );
      await shell.out.say(['-', ...entries]);
    },
  }),
  command({
    names: ['deleteiter'],
    description: 'removes an iterator and its options from a table or a namespace',
    parameters: { ...TABLE_OR_NAMESPACE, ...SCOPES, name: requiredFlag('-n --name', text('NAME'), 'the iterator') },
    exclusive: [['table', 'namespace']],
    async run(args, shell) {
      const target = configurable(shell, args);
      const scopes = scopesOf(args);
      const attached = Object.values(await target.calls.listIterators(target.name, shell.call)).flat();
      if (!attached.some(({ name }) => name === args.name)) return shell.out.log('WARN', NO_MATCH);
      await target.calls.removeIterator(target.name, args.name, { ...shell.call, scopes });
    },
  }),
  command({
    names: ['setshelliter'],
    description: 'adds an iterator to a profile, which this shell holds for scan, deletemany and compact',
    parameters: { profile, ...NEW_ITERATOR },
    oneOf: ITERATOR_TYPES,
    run: (args, shell) => hold(shell, shell.profiles, [args.profile], args),
  }),
  command({
    names: ['listshelliter'],
    description: 'lists the profiles and their iterators',
    parameters: { profile: flag('-pn --profile', text('PROFILE'), 'only this profile'), name: onlyName },
    async run(args, { profiles, out }) {
      const lines = [...profiles]
        .filter(([profile]) => profile === (args.profile ?? profile))
        .flatMap(([profile, iterators]) => [
          '-',
          `- Profile : ${profile}`,
          ...iterators.filter(({ name }) => name === (args.name ?? name)).flatMap((each) => iteratorLines(each, '')),
        ]);
      if (lines.length > 0) await out.say([...lines, '-']);
    },
  }),
  command({
    names: ['deleteshelliter'],
    description: 'removes iterators from a profile',
    parameters: { profile, ...NAME_OR_ALL },
    oneOf: ['name', 'all'],
    run: ({ profile, name }, { profiles, out }) => out.log('INFO', deleteFromProfile(profiles, profile, name)),
  }),
  command({
    names: ['setscaniter'],
    description: "adds an iterator to this shell's scans of a table; deprecated for setshelliter",
    parameters: {
      table,
      namespace: tablesOfNamespace,
      ...NEW_ITERATOR,
      allScopes: toggle('-all --all-scopes', 'has no effect'),
    },
    exclusive: [['table', 'namespace']],
    oneOf: ITERATOR_TYPES,
    async run(args, shell) {
      await shell.out.log('WARN', 'Deprecated, use setshelliter');
      await hold(shell, shell.scanIterators, await selectTables(shell, args), args);
    },
  }),
  command({
    names: ['deletescaniter'],
    description: 'undoes setscaniter; deprecated for deleteshelliter',
    parameters: { table, ...NAME_OR_ALL },
    oneOf: ['name', 'all'],
    async run({ table, name }, shell) {
      await shell.out.log('WARN', 'Deprecated, use deleteshelliter');
      await shell.out.log('INFO', deleteFromScans(shell.scanIterators, shell.tableOr(table), name));
    },
  }),
];
