import { invalid } from '../../../lib/base/errors.ts';
import { checkIteratorConflicts } from '../../../lib/settings/iterator-conflicts.ts';
import { DEFAULT_ITERATOR, ITERATOR_SCOPES, iteratorProperties } from '../../../lib/settings/iterator-setting.ts';
import { localityGroupProperties } from '../../../lib/settings/locality-groups.ts';
import type { Properties } from '../../../lib/settings/settings.ts';
import type { Shell } from '../declaration.ts';
import { type Arguments, command, flag, listFlag, operand, toggle } from '../declaration.ts';
import { FORMATTER_PROPERTY } from '../formats.ts';
import { findFormatter } from '../formatters.ts';
import { className, keyValues, localityGroup, scopedProfile, tableName, text } from '../values.ts';
import { profileIterators } from './scanning.ts';
import { base64, startOffline } from './shared.ts';
import { readSplits, splitsFile } from './tablets.ts';

const VISIBILITY_CONSTRAINT = 'org.apache.accumulo.core.security.VisibilityConstraint';

const CREATE = {
  name: operand(text('TABLE')),
  splitsFile,
  copySplits: flag('-cs --copy-splits', tableName, 'take the split points of this table'),
  base64,
  copyConfig: flag('-cc --copy-config', tableName, 'take the properties in effect on this table'),
  onlyOwn: toggle('--exclude-parent-properties', 'with -cc, take only those set on the table itself'),
  logical: toggle('-tl --time-logical', 'timestamps count mutations'),
  millis: toggle('-tm --time-millis', 'timestamps are the time in milliseconds (the default)'),
  allVersions: toggle('-ndi --no-default-iterators', 'keep every version of a cell'),
  checkLabels: toggle('-evc --enable-visibility-constraint', 'refuse labels that their writer cannot read'),
  formatter: flag('-f --formatter', className, "how to print the table's entries"),
  properties: flag('-prop --init-properties', keyValues, 'properties to set'),
  groups: listFlag('-l --locality', localityGroup, 'locality groups, with spaces between them'),
  profiles: listFlag(
    '-i --iter',
    scopedProfile,
    'attach the first iterator of each profile, in scan, minc, majc or all (the default)',
  ),
  offline: startOffline,
};

type CreateArguments = Arguments<typeof CREATE>;

async function copiedProperties(
  { client, call }: Shell,
  { copyConfig, onlyOwn }: CreateArguments,
): Promise<Properties> {
  if (copyConfig === undefined) {
    if (onlyOwn) throw invalid('--exclude-parent-properties needs -cc');
    return {};
  }
  const { tables } = client;
  return onlyOwn ? (await tables.getPropertyLevels(copyConfig, call)).table : tables.getProperties(copyConfig, call);
}

function groupProperties({ groups }: CreateArguments): Properties {
  const repeated = groups.find(([name], i) => groups.findIndex(([other]) => other === name) < i);
  if (repeated !== undefined) throw invalid(`Duplicate locality group name found: ${repeated[0]}`);
  return groups.length === 0 ? {} : localityGroupProperties(Object.fromEntries(groups));
}

/** Accumulo attaches only a profile's first iterator. The others might drop data that a script expects to stay. */
async function withProfiles(shell: Shell, args: CreateArguments, others: Properties): Promise<Properties> {
  const usual = args.allVersions ? {} : iteratorProperties(DEFAULT_ITERATOR, ITERATOR_SCOPES);
  let properties = others;
  for (const { profile, scopes } of args.profiles) {
    const [first, ...rest] = profileIterators(shell, profile);
    if (first === undefined) throw invalid(`Profile ${profile} has no iterators`);
    for (const scope of scopes) checkIteratorConflicts({ ...usual, ...properties }, first, scope);
    properties = { ...properties, ...iteratorProperties(first, scopes) };
    if (rest.length > 0) {
      await shell.out.log('WARN', `Only the first iterator of profile ${profile}, ${first.name}, is attached`);
    }
  }
  return properties;
}

async function initialProperties(shell: Shell, args: CreateArguments): Promise<Properties> {
  const { formatter } = args;
  await findFormatter(shell, formatter);
  return withProfiles(shell, args, {
    ...(await copiedProperties(shell, args)),
    ...(formatter === undefined ? {} : { [FORMATTER_PROPERTY]: formatter }),
    ...groupProperties(args),
    ...args.properties,
  });
}

async function initialSplits({ client, call }: Shell, args: CreateArguments): Promise<Uint8Array[]> {
  if (args.copySplits !== undefined) return client.tables.listSplits(args.copySplits, call);
  return args.splitsFile === undefined ? [] : readSplits(args.splitsFile, args.base64);
}

/** The server picks the number, since one that the table inherits would be overridden. */
async function constrainLabels({ client: { tables }, call }: Shell, table: string): Promise<void> {
  if (!(await tables.listConstraints(table, call)).has(VISIBILITY_CONSTRAINT))
    await tables.addConstraint(table, VISIBILITY_CONSTRAINT, call);
}

export const createTable = command({
  names: ['createtable'],
  description: 'creates a table and makes it the current one',
  parameters: CREATE,
  exclusive: [
    ['splitsFile', 'copySplits'],
    ['logical', 'millis'],
  ],
  async run(args, shell) {
    if (!/^[\w.]+$/.test(args.name)) {
      await shell.out.say('Only letters, numbers and underscores are allowed for use in table names. ');
    }
    await shell.client.tables.create(args.name, {
      ...shell.call,
      splits: await initialSplits(shell, args),
      properties: await initialProperties(shell, args),
      timeType: args.logical ? 'logical' : 'millis',
      limitVersions: !args.allVersions,
    });
    shell.table = args.name;
    if (args.checkLabels) await constrainLabels(shell, args.name);
    if (args.offline) await shell.client.tables.offline(args.name, shell.call);
  },
});
