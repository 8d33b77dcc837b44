// What a user's program can count on, however it reaches an instance of two servers.
import { expect } from 'vitest';
import { toText } from '../../../lib/base/bytes.ts';
import { KiB, MiB } from '../../../lib/base/limits.ts';
import { CumuloError, iterators, Mutation, Range } from '../../../lib/client/index.ts';
import { jarOf } from '../../support/jars.ts';
import { SeededRandom } from '../../support/random.ts';
import { cell, createSpread, fails, numbers, rowName, texts } from './support.ts';

/** By title. Each gets a client, a way to connect more, and a name of its own for its tables and users. */
export const CLIENT_SUITE = new Map();

function scenario(title, run) {
  CLIENT_SUITE.set(title, run);
}

scenario('writes any bytes, timestamps, deletes and labels, and reads them back', async ({ client, name }) => {
  await client.tables.create(name, { splits: ['m'] });
  await client.security.setAuthorizations('root', ['audit', 'né']);
  const bytes = Uint8Array.from(numbers(256));
  await client.write(name, [cell('row1', 'value', { visibility: 'audit' }), new Mutation('row2').put('f', 'old', '')]);
  const writer = client.createBatchWriter(name);
  await writer.addMutation(new Mutation('row2').put('f', 'q', bytes, { timestamp: 5n }).putDelete('f', 'old'));
  await writer.addMutation(new Mutation(bytes).put(bytes, '', '', { timestamp: -(2n ** 63n), visibility: '"né"' }));
  await writer.close();

  const seen = [];
  for await (const entry of client.scan(name, { range: Range.prefix('row'), authorizations: ['audit'] })) {
    seen.push(entry);
  }
  expect(seen.map((entry) => entry.toText())).toMatchObject([
    { row: 'row1', family: 'f', qualifier: 'q', visibility: 'audit', value: 'value' },
    { row: 'row2', qualifier: 'q', timestamp: 5n },
  ]);
  expect(seen[1].value).toEqual(bytes);
  const [first] = await client.scan(name, { authorizations: ['né'] }).toArray();
  expect([first.row, first.family, first.timestamp]).toEqual([bytes, bytes, -(2n ** 63n)]);
  const ranges = [Range.exact('row1'), Range.exact('row2')];
  expect(await texts(client.batchScan(name, { ranges }))).toEqual(['row2']);
  await fails(client.scan(name, { authorizations: ['other'] }).toArray(), 'BAD_AUTHORIZATIONS');

  const large = Buffer.alloc(9 * MiB, bytes);
  await client.write(name, cell('large', large));
  const [{ value }] = await client.scan(name, { range: Range.exact('large') }).toArray();
  expect(large.equals(value)).toBe(true);
});

scenario('scans and batch scans are whole over many pages and both servers', async ({ client, name }) => {
  const rows = numbers(3000).map(rowName);
  const properties = { 'table.scan.max.memory': '8K' };
  await createSpread(client, name, { splits: [rows[700], rows[1500], rows[2200]], properties });
  const writer = client.createBatchWriter(name, { maxMemoryBytes: 64 * KiB });
  await writer.addMutations(rows.map((row) => new Mutation(row).put('a', 'x', `${row}!`).put('b', 'y', '')));
  await writer.flush();

  const columns = [{ family: 'a' }];
  expect(await texts(client.scan(name))).toEqual(rows.flatMap((row) => [row, row]));
  expect(await texts(client.scan(name, { columns, limit: 801 }))).toEqual(rows.slice(0, 801));
  const range = new Range(rows[700], rows[1501], { startInclusive: false });
  const oneColumn = [{ family: 'b', qualifier: 'y' }];
  expect(await texts(client.scan(name, { range, columns: oneColumn }))).toEqual(rows.slice(701, 1502));
  const grep = iterators.grep({ term: '999!' });
  expect(await texts(client.scan(name, { iterators: [grep] }))).toEqual([rows[999], rows[1999], rows[2999]]);
  const sizes = [];
  for await (const batch of client.scan(name, { columns }).batches()) sizes.push(batch.length);
  expect(sizes.length).toBeGreaterThan(4);
  expect(sizes.reduce((a, b) => a + b)).toBe(rows.length);

  const random = new SeededRandom(1);
  const picked = numbers(2500).map(() => random.pick(rows));
  const ranges = [...picked.map((row) => Range.exact(row)), new Range(rows[600], rows[800]), Range.exact('absent')];
  const wanted = [...new Set([...picked, ...rows.slice(600, 801)])].sort();
  expect((await texts(client.batchScan(name, { ranges, columns }))).sort()).toEqual(wanted);
  expect(await client.batchScan(name, { ranges, limit: 7 }).toArray()).toHaveLength(7);
});

scenario('an isolated scan sees a row as one mutation left it', async ({ client, name }) => {
  await client.tables.create(name, { properties: { 'table.scan.max.memory': '1K' } });
  const rewrite = (version) => {
    const mutation = new Mutation('wide');
    for (const column of numbers(300)) mutation.put('f', rowName(column), `${version}`);
    return client.write(name, mutation);
  };
  await rewrite(0);
  const versions = new Set();
  let reading = true;
  const writing = (async () => {
    for (let version = 1; reading; version++) await rewrite(version);
  })();
  try {
    while (versions.size < 4) {
      const values = await texts(client.scan(name, { isolated: true }), 'value');
      expect(values).toEqual(Array(300).fill(values[0]));
      versions.add(values[0]);
    }
  } finally {
    reading = false;
    await writing;
  }
});

scenario('tables are split, flushed, compacted, configured, renamed and deleted', async ({ client, name }) => {
  const { tables, instance } = client;
  await tables.create(name, { limitVersions: false, timeType: 'logical' });
  await fails(tables.create(name), 'TABLE_EXISTS', name);
  await fails(tables.create('a b'), 'INVALID_ARGUMENT', 'word characters');
  const rows = ['a', 'h', 'z'];
  for (const value of ['old', 'new']) {
    await client.write(
      name,
      rows.map((row) => cell(row, value)),
    );
    await tables.flush(name);
  }
  await tables.addSplits(name, ['p', 'c', 'c']);
  expect((await tables.listSplits(name)).map(toText)).toEqual(['c', 'p']);
  expect(await texts(client.scan(name, { range: Range.exact('h') }), 'value')).toEqual(['new', 'old']);
  const compaction = await tables.compact(name, { iterators: [iterators.versioning({ maxVersions: 1 })], wait: false });
  await compaction.wait();
  expect(await tables.listTablets(name)).toMatchObject(rows.map(() => ({ files: 1, entries: 1 })));

  await tables.attachIterator(name, iterators.grep({ term: 'z' }), { scopes: ['scan'] });
  expect(await texts(client.scan(name))).toEqual(['z']);
  await tables.removeIterator(name, 'grep');

  const fileMax = async () => (await tables.getProperties(name))['table.file.max'];
  await instance.setProperty('table.file.max', '9');
  await tables.setProperty(name, 'table.file.max', '7');
  expect(await fileMax()).toBe('7');
  await tables.removeProperty(name, 'table.file.max');
  expect(await fileMax()).toBe('9');
  await instance.removeProperty('table.file.max');
  expect(await fileMax()).toBe('15');
  await fails(tables.setProperty(name, 'table.file.mux', '1'), 'INVALID_PROPERTY', 'Did you mean table.file.max?');
  expect(await instance.getProperties()).not.toHaveProperty(['instance.secret']);

  await tables.rename(name, 'renamed');
  expect(await tables.list()).toEqual(['!METADATA', 'renamed']);
  expect(await texts(client.scan('renamed'), 'value')).toEqual(['new', 'new', 'new']);
  expect(await instance.status()).toMatchObject({ tables: [{ name: 'renamed', tablets: 3, entries: 3 }] });
  await tables.delete('renamed');
  expect(await tables.exists('renamed')).toBe(false);
  await fails(client.scan('renamed').toArray(), 'TABLE_DOESNT_EXIST', 'renamed');
  await fails(client.write('renamed', cell('a')), 'TABLE_DOESNT_EXIST', 'renamed');
});

scenario('a user can do what was granted, with the current password', async ({ client, connect, name }) => {
  const { security } = client;
  const login = { user: `${name} é`, password: 'pä:ss\nword' };
  const { user } = login;
  await client.tables.create(name);
  await client.write(name, [cell('open'), cell('secret', 'v', { visibility: 'a&b' })]);
  await security.createUser(user, login.password);
  await fails(connect({ user, password: 'wrong' }), 'BAD_CREDENTIALS');
  const theirs = await connect(login);
  await fails(theirs.scan(name).toArray(), 'PERMISSION_DENIED');
  await security.grant(user, 'Table.READ', { table: name });
  await security.setAuthorizations(user, ['b', 'a']);
  expect(await theirs.security.getPermissions(user)).toEqual({ system: [], tables: { [name]: ['Table.READ'] } });
  expect((await theirs.security.getAuthorizations(user)).map(toText)).toEqual(['a', 'b']);
  expect(await texts(theirs.scan(name, { authorizations: ['a'] }))).toEqual(['open']);

  await theirs.security.changePassword(user, 'new');
  expect(await texts(theirs.scan(name, { authorizations: ['a', 'b'] }))).toEqual(['open', 'secret']);
  await security.dropUser(user);
  await fails(theirs.tables.list(), 'BAD_CREDENTIALS');
  expect(await security.listUsers()).toEqual(['root']);
});

scenario('signals, rejections and `await using` end work cleanly', async ({ client, connect, name }) => {
  const properties = { 'table.constraint.1': 'NoDeleteConstraint', 'table.scan.max.memory': '100' };
  await client.tables.create(name, { properties });
  const rows = numbers(50).map(rowName);
  const closed = {};
  {
    await using writer = client.createBatchWriter(name, { maxLatencyMs: 0 });
    await using other = await connect();
    Object.assign(closed, { writer, other });
    await writer.addMutations(rows.slice(1).map((row) => cell(row)));
    await other.createBatchWriter(name, { maxLatencyMs: 0 }).addMutation(cell(rows[0]));
  }
  expect(await texts(client.scan(name))).toEqual(rows);
  await fails(closed.writer.addMutation(cell('late')), 'CLOSED');
  await fails(closed.other.tables.list(), 'CLOSED');

  const stop = new AbortController();
  const { signal } = stop;
  let read = 0;
  const reading = async () => {
    for await (const _ of client.scan(name, { signal })) if (++read === 1) stop.abort();
  };
  await fails(reading(), 'CANCELLED');
  expect(read).toBeLessThan(rows.length);
  await fails(client.write(name, cell('unsent'), { signal }), 'CANCELLED');
  await fails(client.batchScan(name, { ranges: [new Range()], signal }).toArray(), 'CANCELLED');
  await fails(client.tables.compact(name, { signal }), 'CANCELLED');
  await fails(connect({ signal }), 'CANCELLED');

  const writer = client.createBatchWriter(name);
  await writer.addMutations([cell('valid'), new Mutation(rows[0]).putDelete('f', 'q')]);
  const error = await writer.close().catch((failure) => failure);
  expect(error).toBeInstanceOf(CumuloError);
  expect(error).toMatchObject({
    code: 'MUTATIONS_REJECTED',
    violations: [{ constraint: 'NoDeleteConstraint', count: 1 }],
  });
  expect(await texts(client.scan(name))).toEqual([...rows, 'valid']);
});

scenario('gets, counts, pages and reads backwards, across servers and clients', async ({ client, connect, name }) => {
  const rows = numbers(30).map(rowName);
  await createSpread(client, name, { splits: [rows[9], rows[19]], properties: { 'table.scan.max.memory': '300' } });
  await client.write(
    name,
    rows.map((row) => cell(row).put('', 'id', row)),
  );
  expect((await client.get(name, rows[12])).toObject()).toEqual({ 'f:q': 'v', id: rows[12] });
  expect(await client.get(name, 'nobody')).toBeUndefined();
  expect(await client.count(name, { range: new Range(rows[5]) })).toEqual({ rows: 25, entries: 50 });
  expect(await texts(client.scan(name, { reverse: true, rowLimit: 12, columns: [{ family: 'f' }] }))).toEqual(
    rows.slice(-12).reverse(),
  );

  const first = await client.page(name, { reverse: true, rowLimit: 15 });
  expect(encodeURIComponent(first.cursor)).toBe(first.cursor);
  await using other = await connect();
  const last = await other.page(name, { reverse: true, rowLimit: 15, cursor: first.cursor });
  expect([...first.rows, ...last.rows].map((row) => row.toObject().id)).toEqual(rows.toReversed());
  expect(last.cursor).toBeUndefined();
  await fails(other.page(name, { cursor: first.cursor }), 'INVALID_CONTINUATION');
});

scenario(
  'follows the changes of both servers by long polls, and resumes in another client',
  async ({ client, connect, name }) => {
    const rows = numbers(30).map(rowName);
    await createSpread(client, name, { splits: [rows[9], rows[19]], properties: { 'table.changes.retention': '1h' } });
    const feed = client.changes(name);
    await feed.ready();
    const seen = [];
    const following = (async () => {
      for await (const change of feed) if (seen.push(toText(change.row)) === 20) break;
    })();
    for (const row of rows.slice(-3)) await client.write(name, cell(row));
    await client.write(
      name,
      rows.slice(0, -3).map((row) => cell(row)),
    );
    await following;

    await client.tables.erase(name, Range.exact(rows[0]));
    await using other = await connect();
    for await (const change of other.changes(name, { from: feed.cursor(), follow: false }))
      seen.push(change.kind === 'mutation' ? toText(change.row) : change.kind);
    expect(seen.sort()).toEqual([...rows, 'deleteRows'].sort());
  },
);

scenario('uploads jars of more than one part, lists them and removes them', async ({ client, name: context }) => {
  const { extensions } = client;
  const content = jarOf(['app.Top'], new Uint8Array(11 * MiB));
  const own = async () => (await extensions.listJars()).filter((each) => each.context === context);
  await extensions.uploadJars([{ name: 'app é.jar', content }], { context });
  expect(await own()).toEqual([{ name: 'app é.jar', context, size: content.length }]);
  await fails(extensions.uploadJars([{ name: 'cut.jar', content: content.subarray(0, 99) }], { context }), 'CORRUPT');
  await extensions.removeJars(['app é.jar'], { context });
  expect(await own()).toEqual([]);
});
