import { expect, test } from 'vitest';
import { collectGarbage } from '../../../lambdas/gc/job.ts';
import { concatBytes, toBytes, viewOf } from '../../../lib/base/bytes.ts';
import { collect } from '../../../lib/base/collections.ts';
import { CumuloError } from '../../../lib/base/errors.ts';
import { MiB } from '../../../lib/base/limits.ts';
import { startCluster } from '../../support/cluster.ts';
import { jar, jarOf, jarsIn } from '../../support/jars.ts';

const numbered = (count, prefix = 'lib') => Array.from({ length: count }, (_, i) => jar(`${prefix}-${i}.jar`));
const namesOf = (jars) => jars.map(({ name }) => name);

async function start() {
  const { cluster, client } = await startCluster({ servers: 2 });
  const stored = async () => {
    const { storage, runtime } = cluster;
    await collectGarbage({ storage, runtime, site: { 'gc.grace': '0s' }, signal: new AbortController().signal });
    return (await collect(storage.objects.list('tables/'))).filter(({ name }) => name.endsWith('.jar'));
  };
  /** `before` sees each commit that changes the references of jars. */
  const watchCommits = (before) => {
    const { records } = cluster.storage;
    const commit = records.commit.bind(records);
    records.commit = async (id, changes) => {
      const partitions = changes.map(({ key }) => key.partition);
      if (partitions.includes('journal') && partitions.some((each) => each.startsWith('files/'))) before();
      return commit(id, changes);
    };
  };
  return { cluster, client, extensions: client.extensions, stored, watchCommits };
}

test('the newest upload goes first and keeps its order, and replaces only within its context', async () => {
  const { client, extensions, stored } = await start();
  await extensions.uploadJars([jar('b.jar'), jar('a.jar'), jar('c.jar')]);
  await extensions.uploadJars([jar('a.jar')], { context: 'app' });
  const replacement = jar('a.jar', 'app.New');
  await extensions.uploadJars([jar('My Lib.JAR'), replacement]);
  expect(await jarsIn(client)).toEqual(['My Lib.JAR', 'a.jar', 'app/a.jar', 'b.jar', 'c.jar']);
  expect((await extensions.listJars())[1]).toEqual({ name: 'a.jar', size: replacement.content.length });
  expect(await stored()).toHaveLength(5);

  await expect(extensions.removeJars(['a.jar', 'b.jar'], { context: 'app' })).rejects.toThrow(
    'There is no jar b.jar in the context app. There is one in the default class path',
  );
  await extensions.removeJars(['a.jar', 'c.jar']);
  expect(await jarsIn(client)).toEqual(['My Lib.JAR', 'app/a.jar', 'b.jar']);
  expect(await stored()).toHaveLength(3);
  expect((await client.check()).problems).toEqual([]);
});

test('a jar of several parts is stored whole, and the check finds it missing or damaged', async () => {
  const { cluster, client, extensions, stored } = await start();
  const bytes = jarOf(['app.A'], new Uint8Array(9 * MiB).fill(7));
  await extensions.uploadJars([{ name: 'big.jar', content: [bytes.subarray(0, 5), bytes.subarray(5)] }]);
  const [{ name, size }] = await stored();
  expect(Buffer.compare(await cluster.storage.objects.get(name, 0, size), bytes)).toBe(0);
  expect((await client.check({ deep: true })).problems).toEqual([]);
  await cluster.storage.objects.delete([name]);
  expect((await client.check()).problems).toEqual([expect.stringContaining('the uploaded jar big.jar')]);
  await cluster.storage.objects.putIfAbsent(name, bytes.with(5 * MiB, 8));
  expect((await client.check({ deep: true })).problems).toEqual([expect.stringMatching(/big.jar.*fails its checksum/)]);
});

const WHOLE = jarOf(['app.A', 'app.B']);
const directoryStart = viewOf(WHOLE).getUint32(WHOLE.length - 6, true);

test.for([
  ['empty', new Uint8Array(0)],
  ['text', toBytes('<html>Not found</html>'.repeat(10))],
  ['short of a byte', WHOLE.subarray(0, -1)],
  ['without its start', WHOLE.subarray(10)],
  ['damaged in its directory', WHOLE.with(directoryStart, 0)],
  ['cut just after a jar that is inside it', jarOf([], WHOLE).subarray(0, 37 + WHOLE.length + 9)],
])('a file that is %s is refused by name, and nothing of its upload takes effect', async ([, content]) => {
  const { client, extensions } = await start();
  await expect(extensions.uploadJars([jar('good.jar'), { name: 'bad.jar', content }])).rejects.toMatchObject({
    code: 'CORRUPT',
    message: expect.stringContaining('bad.jar is not a jar, or is cut short'),
  });
  expect(await jarsIn(client)).toEqual([]);
});

/** As it would end if it had more than 65,535 members. */
function asZip64(zip) {
  const end = Buffer.from(zip.subarray(-22));
  const records = Buffer.alloc(56 + 20);
  records.writeUInt32LE(0x06064b50, 0);
  records.writeBigUInt64LE(BigInt(end.readUInt32LE(12)), 40);
  records.writeBigUInt64LE(BigInt(end.readUInt32LE(16)), 48);
  records.writeUInt32LE(0x07064b50, 56);
  return concatBytes([zip.subarray(0, -22), records, end.fill(0xff, 8, 20)]);
}

test.for([
  ['a script before it', concatBytes([toBytes('#!/bin/sh\nexec java -jar "$0"\n'), WHOLE])],
  ['a comment', concatBytes([WHOLE.with(-2, 4), toBytes('PK\x05\x06')])],
  ['the end records of Zip64', asZip64(WHOLE)],
  ['a long directory', jarOf([...Array.from({ length: 3000 }, (_, i) => `${'deep.'.repeat(20)}C${i}`), 'app.B'])],
])('the classes of a jar with %s are found', async ([, content]) => {
  const { client, extensions } = await start();
  await extensions.uploadJars([{ name: 'odd.jar', content }]);
  await client.tables.create('t', { properties: { 'table.iterator.scan.mine': '10,app.B' } });
  await expect(extensions.removeJars(['odd.jar'])).rejects.toThrow('Table t uses app.B, which is in odd.jar');
});

test('bad names and contents are refused before anything is sent', async () => {
  const { extensions } = await start();
  const unread = (name) => ({ name, content: { [Symbol.iterator]: () => expect.unreachable() } });
  for (const [jars, message, options] of [
    [[], 'give at least one jar'],
    [[unread('a.jar'), unread('lib/b.jar')], 'without its folder'],
    [[unread('a.zip')], 'such as app.jar'],
    [[unread('a.jar'), unread('a.jar')], 'Two of the jars are named a.jar'],
    [[unread('a.jar'), { name: 'b.jar', content: './b.jar' }], 'Give the content of b.jar as bytes'],
    [[unread('a.jar')], 'context: a name cannot be empty', { context: '' }],
  ])
    await expect(extensions.uploadJars(jars, options)).rejects.toThrow(message);
});

test('a class that a table or a namespace names stays on its class path', async () => {
  const { client, extensions } = await start();
  const versioning = 'org.apache.accumulo.core.iterators.user.VersioningIterator';
  await extensions.uploadJars([jar('one.jar', 'app.Top$Ten', 'app.Rule'), jar('core.jar', versioning)]);
  await extensions.uploadJars([jar('own.jar', 'app.Top$Ten')], { context: 'app' });
  await client.tables.create('t', { properties: { 'table.iterator.majc.mine': '10,app.Top$Ten' } });
  await expect(extensions.removeJars(['core.jar', 'one.jar'])).rejects.toThrow('Table t uses app.Top$Ten');
  await expect(extensions.uploadJars([jar('one.jar', 'app.Rule')])).rejects.toThrow('Table t uses app.Top$Ten');
  await extensions.removeJars(['core.jar']);

  await client.tables.setProperty('t', 'table.class.loader.context', 'app');
  await extensions.uploadJars([jar('one.jar', 'app.Rule')]);
  await expect(extensions.removeJars(['own.jar'], { context: 'app' })).rejects.toThrow('Table t uses app.Top$Ten');
  await client.namespaces.create('acme', { properties: { 'table.constraint.5': 'app.Rule' } });
  await expect(extensions.removeJars(['one.jar'])).rejects.toThrow('Namespace acme uses app.Rule');
  await extensions.uploadJars([jar('two.jar', 'app.Rule')]);
  await extensions.removeJars(['one.jar']);
  expect(await jarsIn(client)).toEqual(['two.jar', 'app/own.jar']);
});

test('a long list takes as few commits as it can', async () => {
  const { client, extensions, stored, watchCommits } = await start();
  const jars = numbered(150);
  let commits = 0;
  watchCommits(() => commits++);
  await extensions.uploadJars(jars);
  expect(commits).toBe(2);
  expect(await jarsIn(client)).toEqual(namesOf(jars));

  await extensions.uploadJars(jars.toReversed());
  expect(commits).toBe(2 + 5);
  expect(await jarsIn(client)).toEqual(namesOf(jars).reverse());
  expect(await stored()).toHaveLength(150);
  await extensions.removeJars(namesOf(jars));
  expect(commits).toBe(2 + 5 + 4);
  expect(await stored()).toEqual([]);
});

test('a call that fails between its commits goes on when it is repeated', async () => {
  const { cluster, client, extensions } = await start();
  const jars = numbered(100);
  let failures = 0;
  for (const { parts } of cluster.servers) {
    const change = parts.catalogCache.change.bind(parts.catalogCache);
    parts.catalogCache.change = async (...args) => {
      await change(...args);
      throw new CumuloError('UNAVAILABLE', `Failure ${++failures}`);
    };
  }
  await extensions.uploadJars(jars);
  expect(await jarsIn(client)).toEqual(namesOf(jars));
  await extensions.removeJars(namesOf(jars).slice(1));
  expect(await jarsIn(client)).toEqual(['lib-0.jar']);
  expect(failures).toBe(2 + 3);
});

test('an upload that would make the list too long changes nothing', async () => {
  const { client, extensions } = await start();
  const long = numbered(110, 'x'.repeat(240));
  await expect(extensions.uploadJars(long, { context: 'c'.repeat(255) })).rejects.toThrow('The jar list size limit');
  expect(await jarsIn(client)).toEqual([]);
});

test('only an assembled jar can be listed, and only once', async () => {
  const { client } = await start();
  const { session } = client.tables;
  const { part } = await session.call('bulk.upload', { bytes: WHOLE });
  const upload = (name, file) => session.change('extensions.uploadJars', { jars: [{ name, file }] });
  await expect(upload('a.jar', part)).rejects.toThrow('is not an assembled jar');
  const { file } = await session.call('extensions.assembleJar', { name: 'a.jar', parts: [part] });
  await upload('a.jar', file);
  await expect(upload('b.jar', file)).rejects.toThrow('may have been used already');
});
