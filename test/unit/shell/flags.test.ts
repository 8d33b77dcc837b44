// The spellings and their meanings are those of Accumulo 2.1.4's commands under commons-cli 1.9.
import { mkdirSync, readdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseArguments } from '../../../cli/shell/arguments.ts';
import { COMMAND_GROUPS } from '../../../cli/shell/commands/index.ts';
import { tokenize } from '../../../cli/shell/tokens.ts';
import { toText } from '../../../lib/base/bytes.ts';
import { temporaryFolder } from '../../support/cli.ts';
import { execute, mockInstance } from './support.ts';

function parsed(line) {
  const [name, ...tokens] = tokenize(line);
  const command = COMMAND_GROUPS.flatMap(({ commands }) => commands).find(({ names }) => names.includes(toText(name)));
  return parseArguments(command, tokens);
}

const run = async (lines, input) => execute(await mockInstance(), lines, { input });

test.for([
  ['scan --table=t --begin-row=a=b', 'scan -t t -b a=b'],
  ['scan -table=t -r=', 'scan -t t -r ""'],
  ['scan --row=\\xFF', 'scan -r \\xFF'],
  ['scan -r\\xFF -tt1', 'scan -r \\xFF -t t1'],
  ['scan -tablet1', 'scan -t t1'],
  ['scan --tab t --show-t -no-p --prof=p', 'scan -t t -st -np -pn p'],
  ['config --set=a=b', 'config -s a=b'],
  ['config --filter=a', 'config -f a'],
  ['merge -fv', 'merge -f -v'],
  ['merge -fvt t', 'merge -f -v -t t'],
  ['merge -fs1G', 'merge -f -s 1G'],
  ['insert r f q v --timestamp=-5', 'insert r f q v -ts -5'],
  ['createtable t -l one=f1,f2 two=f3', 'createtable t -l one=f1,f2 -l two=f3'],
  ['createtable -l one=f1 two=f3 -tl t', 'createtable t -tl -l one=f1 -l two=f3'],
  ['createtable -l one=f1 two=f3 -- t', 'createtable t -l one=f1 -l two=f3'],
  ['createtable -l one=f1 t', 'createtable t -l one=f1'],
  ['createtable -l one=f1 t -l two=f3', 'createtable t -l one=f1 -l two=f3'],
  ['createtable --locality=one=f1 t', 'createtable t -l one=f1'],
])('%s is %s', ([line, plain]) => {
  expect(parsed(line)).toEqual(parsed(plain));
});

test.for([
  ['scan -b -tail', '-tail'],
  ['scan -b --', '--'],
  ['scan -b=-st', '-st'],
])('the begin row of %s is %s', ([line, row]) => {
  expect(toText(parsed(line).begin)).toBe(row);
});

test.for([
  ['scan --begin a', "Ambiguous option: '--begin'  (could be: 'begin-row', 'begin-exclusive')"],
  ['scan --show-timestamps=yes', 'Unrecognized option: --show-timestamps=yes'],
  ['merge -fx', 'Unrecognized option: -fx'],
  ['merge --fv', 'Unrecognized option: --fv'],
  ['deletemany -f -b --end-row=m', 'Missing argument for option: b'],
  ['deletemany -f -b --end-r m', 'Missing argument for option: b'],
  ['createtable t -l -tl', 'Missing argument for option: l'],
  ['createtable t -l a=b -x', 'Unrecognized option: -x'],
])('%s is refused', ([line, message]) => {
  expect(() => parsed(line)).toThrow(message);
});

const COMPACT = `strategy strategyConfig exec-hints selector selectorConfig configurer configurerConfig sf-no-summary
  sf-extra-summary sf-no-sample sf-ename sf-epath sf-lt-esize sf-gt-esize min-files out-data-bs out-hdfs-bs out-index-bs
  out-compress out-replication`;

test.for([
  ...COMPACT.split(/\s+/).map((name) => [`compact --${name} x`, `--${name}`]),
  ...['scan', 'grep', 'egrep', 'maxrow', 'deletemany'].flatMap((name) => [
    [`${name} --sample`, '--sample'],
    [`${name} --execution-hints=a=b`, '--execution-hints'],
  ]),
  ['compact -s x', '--strategy'],
  ['compact -sc x', '--strategyConfig'],
  ['importtable t d -m', '--mapping'],
])('%s is refused by name, with a reason', ([line, flag]) => {
  expect(() => parsed(line)).toThrow(new RegExp(`^${flag} is not supported: \\w+ \\w+`));
});

test("a command of Accumulo's that is missing here counts as a failure", async () => {
  const names = ['fate', 'listbulk', 'summaries', 'script', 'extensions'];
  const { status, output } = await run(names);
  expect(status).toBe(names.length);
  expect([...output.matchAll(/(\w+) is not supported: \w/g)].map(([, name]) => name)).toEqual(names);
});

test.for([
  ['createtable t\ninsert row f q value\ngrep val -f 2\negrep val.* --show-few 1', 'ro f:q []\tva\nr f:q []\tv\n'],
  ['createtable t\ninsert r f q v\nscan -cl eventual\nscan -cl IMMEDIATE', 'r f:q []\tv\nr f:q []\tv\n'],
  ['createtable b\ncreatetable a\ntables -s -np', '!METADATA\nb\na\n'],
  ['createtable t\nconfig -t t -s table.file.max=7 --force -show\nhistory -np', ''],
  [
    'createtable s -l g=a\nconfig -s table.group.g=z\nconfig -s table.groups.enabled=g\ncreatetable bare\n' +
      'createtable c -cc s --exclude-parent-properties\ncreatetable d -cc bare --exclude-parent-properties\n' +
      'config -d table.groups.enabled\ngetgroups -t c\ngetgroups -t d',
    'g=a\n',
  ],
])('%j', async ([lines, output]) => {
  expect(await run(lines.split('\n'))).toEqual({ status: 0, output });
});

test('listcompactions -f keeps the header, and refuses a bad pattern', async () => {
  const { status, output } = await run(['listcompactions -f none', 'listcompactions -f (a']);
  expect(status).toBe(1);
  expect(output).toMatch(/^ *TABLET SERVER.*\nERROR.*The pattern \(a: /);
});

test('importtable finds the files of an export in several folders', async () => {
  const mock = await mockInstance();
  const [first, second] = ['first', 'second'].map((name) => join(temporaryFolder(), name));
  await execute(mock, ['createtable t', 'insert r f q v', 'offline -w', `exporttable ${first}`]);
  mkdirSync(second);
  const file = readdirSync(first).find((name) => name.endsWith('.rf'));
  renameSync(join(first, file), join(second, file));
  expect(await execute(mock, [`importtable u ${first} ${second}`, 'scan -t u'])).toEqual({
    status: 0,
    output: 'r f:q []\tv\n',
  });
});

/** Creates a table after making the profiles p (priority 5), q (6), clash (20) and two (7 and 8). */
async function createWithProfiles(flags) {
  const mock = await mockInstance();
  const profiles = Object.entries({ p: [5], q: [6], clash: [20], two: [7, 8] }).flatMap(([name, priorities]) =>
    priorities.map((priority) => `setshelliter -pn ${name} -p ${priority} -n i${priority} -vers`),
  );
  const { output } = await execute(mock, [...profiles, `createtable t ${flags}`], { input: '3\n'.repeat(5) });
  if (!(await mock.client.tables.exists('t'))) return { output };
  const attached = Object.entries(await mock.client.tables.listIterators('t')).flatMap(([scope, iterators]) =>
    iterators.filter(({ options }) => options.maxVersions === '3').map(({ name }) => `${name}:${scope}`),
  );
  return { output, attached: attached.sort().join(' ') };
}

test.for([
  ['-i p:scan', 'i5:scan'],
  ['-i p', 'i5:majc i5:minc i5:scan'],
  ['--iter p:all', 'i5:majc i5:minc i5:scan'],
  ['-i p:minc,majc, q:scan', 'i5:majc i5:minc i6:scan'],
  ['-ndi -i clash:scan', 'i20:scan'],
])('createtable %s', async ([flags, attached]) => {
  expect(await createWithProfiles(flags)).toMatchObject({ attached });
});

test("createtable -i takes only a profile's first iterator, and says so", async () => {
  expect(await createWithProfiles('-i two:scan')).toEqual({
    attached: 'i7:scan',
    output: expect.stringContaining('WARN : Only the first iterator of profile two, i7, is attached'),
  });
});

test.for([
  ['-i none', 'Profile none does not exist'],
  ['-i p:', 'Expected'],
  ['-i p:,', 'Expected'],
  ['-i p:scans', 'Expected'],
  ['-i p:all,scan', 'Expected'],
  ['-i p:scan p:scan', 'name conflict'],
  ['-i clash', 'priority conflict'],
  ['-l g=a g=b', 'Duplicate locality group name'],
  ['--exclude-parent-properties', 'needs -cc'],
])('createtable %s creates nothing', async ([flags, reason]) => {
  expect(await createWithProfiles(flags)).toEqual({ output: expect.stringMatching(`ERROR.*: .*${reason}`) });
});

test('setscaniter takes -all', () => {
  expect(parsed('setscaniter -all -p 5 -vers')).toMatchObject({ priority: 5, versioning: true });
});
