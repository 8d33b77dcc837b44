// What an application does with rows: get, page, update, print.
import { inspect } from 'node:util';
import { describe, expect, test } from 'vitest';
import { collect } from '../../../lib/base/collections.ts';
import { MiB } from '../../../lib/base/limits.ts';
import { Mutation, Range } from '../../../lib/client/index.ts';
import { decodeBatch } from '../../../lib/data/batch-codec.ts';
import { linesOf, startCluster } from '../../support/cluster.ts';

async function withTable(options = {}, clusterOptions = {}) {
  const { cluster, client } = await startCluster(clusterOptions);
  await client.tables.create('t', options);
  await client.security.setAuthorizations('root', ['a']);
  const channel = cluster.dial('memory://any', { user: 'root', password: 'secret' });
  const call = (method, params) => channel.send({ method, params: { table: 't', ...params } }, 30_000);
  return { cluster, client, call };
}

const namesOf = (rows) => rows.map(({ entries }) => entries[0].toText().row);
const cell = (row, value = 'v') => new Mutation(row).put('f', 'q', value);

test('a row is an object of its newest values, whatever its columns are called', async () => {
  const { client } = await withTable({ limitVersions: false });
  const mutation = new Mutation('r')
    .put('', '__proto__', 'plain')
    .put('f', 'q', 'old', { timestamp: 1 })
    .put('f', 'q', 'newer', { timestamp: 2 })
    .put('f', 'q', 'newest', { timestamp: 3, visibility: 'a' });
  await client.write('t', mutation);
  const objectOf = async (options) => Object.entries((await client.get('t', 'r', options)).toObject());
  expect(await objectOf({})).toEqual([
    ['__proto__', 'plain'],
    ['f:q', 'newer'],
  ]);
  expect(await objectOf({ authorizations: ['a'], columns: [{ family: 'f' }] })).toEqual([['f:q', 'newest']]);
  expect(await client.get('t', 'r', { columns: [{ family: 'other' }] })).toBeUndefined();
});

test('entries and rows print as text, and their JSON loses nothing', async () => {
  const { client, call } = await withTable();
  const timestamp = 2n ** 62n + 1n;
  await client.write('t', new Mutation('r').put('é\ufffd', '\ufeff', Uint8Array.of(0xff, 0), { timestamp }));
  const row = await client.get('t', 'r');
  const entry = {
    row: 'r',
    family: 'é\ufffd',
    qualifier: '\ufeff',
    visibility: '',
    timestamp: `${timestamp}`,
    value: { base64: '/wA=' },
  };
  expect(JSON.parse(JSON.stringify(row))).toEqual({ row: 'r', entries: [entry] });
  const batches = await collect(client.scan('t').batches());
  expect(JSON.parse(JSON.stringify(batches))).toEqual([[entry]]);
  for (const printed of [inspect(row), inspect(batches[0]), inspect(await client.page('t'), { depth: 5 })]) {
    expect(printed).toContain("family: 'é\ufffd'");
    expect(printed).not.toContain('Uint8Array');
  }

  const { row: _, ...update } = entry;
  await call('write', { mutations: [{ row: 'copy', updates: [update] }] });
  expect((await client.get('t', 'copy')).toJSON().entries).toEqual([{ ...entry, row: 'copy' }]);
});

describe('a cursor', () => {
  test.each([false, true])(
    'goes on just past its page, and sees what was written since (reverse: %s)',
    async (reverse) => {
      const { client } = await withTable();
      await client.write(
        't',
        ['a', 'c', 'e'].map((row) => cell(row)),
      );
      const { cursor } = await client.page('t', { rowLimit: 1, reverse });
      await client.write(
        't',
        [...'bd0z']
          .map((row) => cell(row))
          .concat(new Mutation('a').put('g', '', ''), new Mutation('e').put('g', '', '')),
      );
      const rest = await client.page('t', { cursor, reverse });
      expect(namesOf(rest.rows).join('')).toBe(reverse ? 'dcba0' : 'bcdez');
    },
  );

  test('shows no row, and opens only for the same user, table and options', async () => {
    const { cluster, client } = await withTable();
    await client.write(
      't',
      ['private-1', 'private-2'].map((row) => cell(row)),
    );
    await client.tables.clone('t', 'twin');
    await client.security.createUser('ann', 'password');
    await client.security.grant('ann', 'Table.READ', { table: 't' });
    const ann = await cluster.connect({ user: 'ann', password: 'password' });
    const { cursor } = await client.page('t', { rowLimit: 1 });
    expect(Buffer.from(cursor, 'base64url').includes('private')).toBe(false);
    for (const attempt of [
      () => ann.page('t', { cursor }),
      () => client.page('twin', { cursor }),
      () => client.page('t', { cursor, range: Range.prefix('p') }),
      () => client.page('t', { cursor, authorizations: ['a'] }),
      () => client.page('t', { cursor: cursor.slice(0, -2) }),
    ])
      await expect(attempt()).rejects.toMatchObject({ code: 'INVALID_CONTINUATION' });
    await client.tables.rename('t', 'renamed');
    expect(namesOf((await client.page('renamed', { cursor })).rows)).toEqual(['private-2']);
  });

  test('leaves no scan for an operator to wonder about', async () => {
    const { client } = await withTable();
    await client.write(
      't',
      ['a', 'b', 'c', 'd'].map((row) => cell(row)),
    );
    for (const reverse of [false, true])
      expect((await client.page('t', { rowLimit: 1, reverse })).cursor).toBeDefined();
    expect(await client.instance.listScans()).toEqual([]);
  });
});

test('a server ends a page before a large row, and refuses one that is too large. The client reads them all', async () => {
  const { client, call } = await withTable();
  const wide = (row, cells) =>
    Array.from({ length: cells }, (_, i) => new Mutation(row).put('f', `${i}`, new Uint8Array(MiB)));
  await client.write('t', [cell('a'), ...wide('b', 3), ...wide('c', 17), cell('d')]);
  const first = await call('page', {});
  const second = await call('page', { cursor: first.cursor });
  expect([first, second].map(({ entries }) => decodeBatch(entries).count)).toEqual([1, 3]);
  const tooLarge = { code: 'LIMIT_EXCEEDED', message: expect.stringContaining('row size in a reply') };
  await expect(call('page', { cursor: second.cursor })).rejects.toMatchObject(tooLarge);
  await expect(call('get', { row: 'c' })).rejects.toMatchObject(tooLarge);
  for (const reverse of [false, true]) {
    const sizes = (await client.page('t', { reverse })).rows.map(({ entries }) => entries.length);
    expect(sizes).toEqual(reverse ? [1, 17, 3, 1] : [1, 3, 17, 1]);
  }
});

test('mistaken options of reads are refused by name', async () => {
  const { client } = await withTable();
  await expect(client.page('t', { limit: 50 })).rejects.toThrow('Did you mean rowLimit?');
  await expect(client.page('t', { rowLimit: 0 })).rejects.toThrow('rowLimit must be a whole number above 0');
  await expect(client.count('t', { limit: 5 })).rejects.toThrow('count has no option limit');
  await expect(client.get('t', undefined)).rejects.toThrow('The row must be');
  expect(() => client.scan('t', { reverse: 'false' })).toThrow('reverse must be true or false');
  expect(() => client.batchScan('t', { ranges: [new Range()], reverse: true })).toThrow('That belongs to scan');
  await expect(client.scan('t', { rowLimit: 1 }).pieces()).rejects.toThrow('cannot be cut into pieces');
});

test('the pieces of a reverse scan join to the whole', async () => {
  const { client } = await withTable({ splits: ['b', 'd'] });
  await client.write(
    't',
    [...'abcde'].map((row) => cell(row)),
  );
  const scan = client.scan('t', { reverse: true });
  const pieces = JSON.parse(JSON.stringify(await scan.pieces()));
  expect((await Promise.all(pieces.map((piece) => linesOf(client.scanPiece(piece))))).flat()).toEqual(
    await linesOf(scan),
  );
});

describe('update', () => {
  const increment = (current) => new Mutation('r').put('', 'n', String(Number(current?.toObject().n ?? 0) + 1));

  test('loses none of many changes made at once, also of a row that is not there yet', async () => {
    const { client } = await withTable();
    await Promise.all(Array.from({ length: 12 }, () => client.update('t', 'r', increment)));
    expect((await client.get('t', 'r')).toObject()).toEqual({ n: '12' });
  });

  test.each([
    ['a cell that it read and does not write', {}, new Mutation('r').put('f', 'read', 'changed'), 2],
    ['a cell that it read, by a delete', {}, new Mutation('r').putDelete('f', 'read'), 2],
    [
      'a named column that was absent',
      { columns: [{ family: 'f', qualifier: 'lock' }] },
      new Mutation('r').put('f', 'lock', ''),
      2,
    ],
    ['a column that it did not read', { columns: [{ family: 'f' }] }, new Mutation('r').put('g', 'q', 'other'), 1],
  ])('after a write to %s, runs the function as often as it must', async (_, options, between, runs) => {
    const { client } = await withTable();
    await client.write('t', new Mutation('r').put('f', 'read', 'first').put('g', 'q', 'there'));
    let calls = 0;
    const change = async () => {
      if (++calls === 1) await client.write('t', between);
      return new Mutation('r').put('g', 'q', `run ${calls}`);
    };
    expect(await client.update('t', 'r', change, options)).toBeInstanceOf(Mutation);
    expect((await client.get('t', 'r')).toObject()['g:q']).toBe(`run ${runs}`);
  });

  test('refuses a write that a version from the future would hide, and takes one that is later still', async () => {
    const { client } = await withTable();
    await client.write('t', new Mutation('r').put('', 'n', '1', { timestamp: 4e12 }));
    await expect(client.update('t', 'r', increment)).rejects.toThrow('would hide the update');
    await client.update('t', 'r', ({ entries: [{ timestamp }] }) =>
      new Mutation('r').put('', 'n', '2', { timestamp: timestamp + 1n }),
    );
    expect((await client.get('t', 'r')).toObject()).toEqual({ n: '2' });
  });

  test('writes nothing if the function gives nothing, throws, or is not in a position to know', async () => {
    const { client } = await withTable();
    expect(await client.update('t', 'r', () => undefined)).toBeUndefined();
    await expect(client.update('t', 'r', () => JSON.parse('{'))).rejects.toThrow(SyntaxError);
    await expect(client.update('t', 'other', increment)).rejects.toThrow('a mutation of the row that it read');
    const labelled = () => new Mutation('r').put('f', 'q', 'v', { visibility: 'a' });
    await expect(client.update('t', 'r', labelled)).rejects.toMatchObject({ code: 'BAD_AUTHORIZATIONS' });
    await expect(client.update('t', 'r', increment, { columns: [{ family: 'f' }] })).rejects.toThrow(
      'Name a qualifier',
    );
    expect(await client.count('t', { authorizations: ['a'] })).toEqual({ rows: 0, entries: 0 });
  });
});

describe('MUTATIONS_REJECTED says which mutations', () => {
  const properties = { 'table.constraint.1': 'NoDeleteConstraint' };
  const bad = (row) => new Mutation(row).put('f', 'also', 'v').putDelete('f', 'q');
  const rejectedBy = (work) =>
    work.catch(({ rejected }) => rejected.map(({ table, row, index }) => `${table} ${Buffer.from(row)} ${index}`));

  test('among several of one row, over batches, tablets and servers', async () => {
    const { client } = await withTable({ properties, splits: ['g', 'p'] }, { servers: 2 });
    const large = new Mutation('m').put('f', 'q', new Uint8Array(3 * MiB));
    const mutations = [cell('z'), bad('z'), cell('a'), cell('z'), large, cell('a'), bad('m'), bad('a'), cell('a')];
    const expected = ['t z 1', 't m 6', 't a 7'];
    expect(await rejectedBy(client.write('t', mutations))).toEqual(expected);
    await expect(client.writeIf('t', bad('x'), [{ family: 'f', qualifier: 'q' }])).rejects.toMatchObject({
      rejected: [{ table: 't', index: 0, constraint: 'NoDeleteConstraint' }],
    });

    await client.tables.create('free');
    const writer = client.createMultiTableBatchWriter();
    const adding = [
      writer.addMutation('free', bad('z')),
      ...mutations.slice(1).map((each) => writer.addMutation('t', each)),
    ];
    await Promise.allSettled(adding);
    expect(await rejectedBy(writer.close())).toEqual(expected);
  });

  test('up to a thousand, and counts them all', async () => {
    const { client } = await withTable({ properties });
    const error = await client
      .write(
        't',
        Array.from({ length: 1500 }, () => bad('r')),
      )
      .catch((thrown) => thrown);
    expect(error.violations).toMatchObject([{ count: 1500 }]);
    expect(error.rejected.map(({ index }) => index)).toEqual(Array.from({ length: 1000 }, (_, i) => i));
  });
});
