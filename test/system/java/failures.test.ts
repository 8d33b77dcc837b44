import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Mutation, Range } from '../../../lib/client/index.ts';
import { linesOf } from '../../support/cluster.ts';
import { hostsOf, sample, startWithSamples } from '../../support/java.ts';

const FAULTS = {
  throw: /threw java.lang.IllegalStateException: as it was told, at samples.Misbehaving.obey/,
  recurse: /threw java.lang.StackOverflowError/,
  exit: /called System.exit/,
  halt: /was running each time that the Java host ended.*status 9/,
  eat: /OutOfMemoryError.*tserver.java.memory.max/,
  spin: /did nothing for 1 s/,
};
const SMALL = { properties: { 'tserver.java.memory.max': '256M' } };

test.for(Object.keys(FAULTS))('a class that is told to %s fails its own work, by name', async (order, { skip }) => {
  const { instance, client } = await startWithSamples(skip, { bad: order, good: 'interrupt', other: 'print' }, SMALL);
  const servers = await instance.servers();
  const iterators = [sample('LongerThan', { bytes: '0' }), sample('Misbehaving', {}, 31)];
  const scanGood = () => linesOf(client.scan('t', { iterators, range: new Range('good') }));
  expect(await scanGood()).toHaveLength(2);
  const [host] = await hostsOf(instance);
  if (order === 'spin') await client.instance.setProperties({ 'tserver.java.timeout': '1s' });

  // Only a stack trace tells which class of a chain it was.
  const named = ['halt', 'spin'].includes(order)
    ? /misbehaving: .*samples.Misbehaving /
    : /^Iterator misbehaving: samples.Misbehaving /;
  const error = await client
    .scan('t', { iterators })
    .toArray()
    .catch((error) => error);
  expect(error).toMatchObject({ code: 'ITERATOR_FAILED', message: expect.stringMatching(FAULTS[order]) });
  expect(error.message).toMatch(named);
  await expect(client.tables.compact('t', { iterators })).rejects.toThrow(FAULTS[order]);
  await client.tables.addConstraint('t', 'samples.Misbehaving');
  await expect(client.write('t', new Mutation('new').put('f', 'q', order))).rejects.toMatchObject({
    violations: [{ constraint: 'samples.Misbehaving', code: -2 }],
  });

  await client.instance.setProperties({ 'tserver.java.timeout': null });
  if (order === 'spin') await expect.poll(() => hostsOf(instance), { timeout: 30_000 }).not.toContain(host);
  expect(await scanGood()).toHaveLength(2);
  expect(await linesOf(client.scan('t'))).toHaveLength(3);
  expect((await instance.servers()).map(({ pid }) => pid)).toEqual(servers.map(({ pid }) => pid));
});

test.for(['throw', 'exit', 'halt', 'eat'])(
  'a class that is told to %s while the server reads ahead for it fails by name too',
  async (order, { skip }) => {
    const rows = Array.from({ length: 40_000 }, (_, i) => [`${i}`.padStart(5, '0'), i === 30_000 ? order : 'v']);
    const { client } = await startWithSamples(skip, Object.fromEntries(rows), SMALL);
    const iterators = [sample('Misbehaving'), sample('LongerThan', { bytes: '9' }, 31)];
    await expect(client.scan('t', { iterators }).toArray()).rejects.toThrow(FAULTS[order]);
  },
);

test('the sums of a Java combiner stay exact while the hosts are killed under ingest', async ({ skip }) => {
  const properties = { 'tserver.memory.maps.max': '256K' };
  const { instance, client } = await startWithSamples(skip, {}, { servers: 2, properties });
  await client.tables.addSplits('t', ['25']);
  await client.tables.attachIterator('t', sample('Sum', { all: 'true' }, 10));
  const rows = Array.from({ length: 50 }, (_, i) => `${i}`.padStart(2, '0'));
  const additions = rows.flatMap((row) => Array.from({ length: 20 }, () => new Mutation(row).put('f', 'q', '1')));
  const sums = () => linesOf(client.scan('t'));

  let [rounds, kills] = [0, 0];
  const killing = (async () => {
    while (kills < 10) {
      const before = rounds;
      await expect.poll(() => rounds, { timeout: 60_000 }).toBeGreaterThan(before + 2);
      for (const pid of await hostsOf(instance)) kills += Number(process.kill(pid, 'SIGKILL'));
    }
  })();
  while (kills < 10) {
    await client.write('t', additions);
    const total = 20 * ++rounds;
    if (rounds % 2 === 0) expect(await sums()).toEqual(rows.map((row) => `${row} f:q ${total}`));
  }
  await killing;

  await client.tables.compact('t');
  await client.tables.removeIterator('t', 'sum');
  expect(await sums()).toEqual(rows.map((row) => `${row} f:q ${20 * rounds}`));
  expect(instance.output.stderr).not.toMatch(/An iterator in a flush/);
});

test('a scan goes on from its last key when its host dies, unless that key is no place to go on from', async ({
  skip,
}) => {
  const rows = Array.from({ length: 30_000 }, (_, i) => `${i}`.padStart(5, '0'));
  const { instance, client } = await startWithSamples(skip, Object.fromEntries(rows.map((row) => [row, row])));
  await client.tables.setProperty('t', 'table.scan.max.memory', '20K');
  const throughDeath = async (iterator) => {
    const values = [];
    for await (const entry of client.scan('t', { iterators: [iterator], range: new Range('0', '9') })) {
      if (values.push(entry.toText().value) === 1000) process.kill((await hostsOf(instance))[0], 'SIGKILL');
    }
    return values;
  };
  expect(await throughDeath(sample('LongerThan', { bytes: '1' }))).toEqual(rows);
  await expect(throughDeath(sample('Relabelled', { row: 'elsewhere' }))).rejects.toThrow(/no place to go on from/);
});

test('a host that is suspended is not taken for a class that hangs', async ({ skip }) => {
  const { instance, client } = await startWithSamples(skip);
  await client.tables.addConstraint('t', 'samples.Misbehaving');
  const write = (row) => client.write('t', new Mutation(row).put('f', 'q', 'v'));
  await write('a');
  await client.instance.setProperties({ 'tserver.java.timeout': '5s' });
  process.kill((await hostsOf(instance))[0], 'SIGSTOP');
  await write('b');
  expect(await linesOf(client.scan('t'))).toEqual(['a f:q v', 'b f:q v']);
});

test("a host's temporary folder is made again when the system has cleaned it away", async ({ skip }) => {
  const { instance, client } = await startWithSamples(skip, { a: '1', b: '22' });
  const scan = () => linesOf(client.scan('t', { iterators: [sample('LongerThan', { bytes: '1' })] }));
  expect(await scan()).toEqual(['b f:q 22']);
  const [host] = await hostsOf(instance);
  const command = spawnSync('ps', ['-ww', '-o', 'args=', '-p', `${host}`], { encoding: 'utf8' }).stdout;
  rmSync(/\s(\/\S*\/cumulo-java-[^\s/]+)/.exec(command)[1], { recursive: true });
  process.kill(host, 'SIGKILL');
  expect(await scan()).toEqual(['b f:q 22']);
});

test('a jar that was damaged in storage is not run, and uploading it again mends that', async ({ skip }) => {
  const { instance, client } = await startWithSamples(skip, { a: '1', b: '22' });
  const stored = readdirSync(instance.data, { recursive: true }).find((path) => path.endsWith('.jar'));
  const content = readFileSync(join(instance.data, stored));
  writeFileSync(join(instance.data, stored), content.with(10, content[10] ^ 1));
  const scan = () => linesOf(client.scan('t', { iterators: [sample('LongerThan', { bytes: '1' })] }));
  await expect(scan()).rejects.toThrow(/the jar samples.jar is missing or damaged. Upload it again/);
  await client.extensions.uploadJars([{ name: 'samples.jar', content }]);
  expect(await scan()).toEqual(['b f:q 22']);
});
