import { expect, test } from 'vitest';
import { Mutation } from '../../lib/client/index.ts';
import { cumulo, cumuloOutput, spawnCumulo } from '../support/cli.ts';
import { startInstance } from '../support/local-instance.ts';

const counts = ({ entries, lost = 0, corrupt = 0, doubled = 0 }) =>
  `entries ${entries}\nlost ${lost}\ncorrupt ${corrupt}\ndoubled ${doubled}\n`;

async function setUp() {
  const instance = await startInstance();
  const client = await instance.connect();
  const command = (...args) => ['continuous', ...args, '--url', instance.url, '-p', instance.password];
  /** Resolves to the new table's entries, in the order of their counters. */
  const ingested = async (table, entries) => {
    expect(await cumuloOutput(command('ingest', table, '--entries', `${entries}`))).toBe(`entries ${entries}\n`);
    const found = (await client.scan(table).toArray()).map((entry) => entry.toText());
    return found.sort((a, b) => a.qualifier.localeCompare(b.qualifier));
  };
  return { client, command, ingested };
}

const removal = ({ row, family, qualifier }) => new Mutation(row).putDelete(family, qualifier);
const put = ({ row, family, qualifier, value }) => new Mutation(row).put(family, qualifier, value);

test('ingests that share a table verify and walk clean', async () => {
  const { command } = await setUp();
  await Promise.all([70_000, 1, 2].map((entries) => cumuloOutput(command('ingest', '--entries', `${entries}`))));
  expect(await cumuloOutput(command('verify'))).toBe(counts({ entries: 70_003 }));
  expect(await cumuloOutput(command('walk', '--entries', '300'))).toBe(counts({ entries: 300 }));
});

test('verify counts every lost entry, linked to or not', async () => {
  const { client, command, ingested } = await setUp();
  const entries = await ingested('t', 3000);
  const lost = [entries[0], ...entries.slice(1000, 2999)];
  await client.write('t', lost.map(removal));
  const { status, stdout, stderr } = await cumulo(command('verify', 't'));
  expect({ status, stdout }).toEqual({ status: 1, stdout: counts({ entries: 1000, lost: 2000 }) });
  expect(stderr).toContain(`lost: row ${entries[0].row}`);
});

test('verify counts a change to any field as corrupt', async () => {
  const { client, command, ingested } = await setUp();
  const [, entry] = await ingested('t', 10);
  const changes = ['row', 'family', 'qualifier', 'value'].flatMap((field) => [
    ...[...entry[field]].map((char, at, all) => ({ [field]: all.with(at, char === '0' ? '1' : '0').join('') })),
    { [field]: `${entry[field]}0` },
  ]);
  changes.push({ family: entry.family + entry.qualifier, qualifier: '' });
  await client.write(
    't',
    changes.map((change) => put({ ...entry, ...change })),
  );
  expect(await cumulo(command('verify', 't'))).toMatchObject({
    status: 1,
    stdout: counts({ entries: 10 + changes.length, corrupt: changes.length }),
  });
});

test('verify counts a write that was applied twice, also after a compaction', async () => {
  const { client, command, ingested } = await setUp();
  const entries = await ingested('t', 100);
  await client.write('t', [entries[7], entries[99]].map(put));
  await client.tables.compact('t');
  expect(await cumulo(command('verify', 't'))).toMatchObject({
    status: 1,
    stdout: counts({ entries: 102, doubled: 2 }),
  });
});

test.each([
  ['lost', removal],
  ['corrupt', (entry) => put({ ...entry, value: 'other' })],
  ['doubled', put],
])('a walk finds that the entry where all chains end is %s', async (fault, damage) => {
  const { client, command, ingested } = await setUp();
  const [first] = await ingested('t', 20);
  await client.write('t', damage(first));
  expect(await cumulo(command('walk', 't', '--entries', '50'))).toMatchObject({
    status: 1,
    stdout: counts({ entries: 50, [fault]: 1 }),
  });
});

test('an interrupted ingest ends in good order, and a walk may run beside it', async () => {
  const { client, command, ingested } = await setUp();
  await ingested('t', 1);
  const ingest = spawnCumulo(command('ingest', 't', '--duration', '2m', '--rate', '2000'));
  await expect.poll(async () => (await client.scan('t', { limit: 9 }).toArray()).length, { timeout: 60_000 }).toBe(9);
  expect(await cumuloOutput(command('walk', 't', '--duration', '300ms'))).toMatch(/lost 0\ncorrupt 0\ndoubled 0\n$/);
  ingest.child.kill('SIGINT');
  const { status, stdout } = await ingest.ended;
  expect(status).toBe(0);
  expect(await cumuloOutput(command('verify', 't'))).toBe(counts({ entries: 1 + Number(stdout.split(' ')[1]) }));
});

test('what would make the check meaningless is refused', async () => {
  const { client, command } = await setUp();
  await client.tables.create('versioned');
  await client.tables.create('empty', { limitVersions: false });
  for (const [args, cause] of [
    [['ingest'], '--entries or --duration'],
    [['ingest', '--duration', 'soon'], 'such as 90s'],
    [['ingest', 'versioned', '--entries', '5'], 'has the iterator vers'],
    [['verify', 'empty'], 'is empty'],
    [['walk', 'empty', '--entries', '5'], 'is empty'],
  ]) {
    expect(await cumulo(command(...args))).toMatchObject({
      status: 1,
      stdout: '',
      stderr: expect.stringContaining(cause),
    });
  }
  expect(await client.scan('versioned').toArray()).toEqual([]);
});
