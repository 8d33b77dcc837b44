import { expect, test } from 'vitest';
import { iterators, Mutation } from '../../../lib/client/index.ts';
import { linesOf, startCluster } from '../../support/cluster.ts';

const cell = { family: 'f', qualifier: 'q' };
const put = (row, value, options?) => new Mutation(row).put('f', 'q', value, options);
const note = () => new Mutation('r').put('note', '', 'applied');

async function start(options = {}) {
  const { cluster, client } = await startCluster({ servers: 2 });
  await client.tables.create('t', { splits: ['m'], ...options });
  await client.security.setAuthorizations('root', ['secret']);
  return { cluster, client };
}

test.each([
  [[{ ...cell, value: '2' }], 'accepted'],
  [[{ ...cell, value: '1' }], 'rejected'],
  [[{ ...cell, value: '1', timestamp: 1 }], 'accepted'],
  [[{ ...cell, timestamp: 3 }], 'accepted'],
  [[cell], 'rejected'],
  [[{ ...cell, qualifier: 'absent' }], 'accepted'],
  [[{ ...cell, qualifier: 'absent', value: '' }], 'rejected'],
  [[{ ...cell, qualifier: 'empty', value: '' }], 'accepted'],
  [[{ ...cell, qualifier: 'deleted' }], 'accepted'],
  [[{ ...cell, visibility: 'secret', value: 'hidden' }], 'accepted'],
  [[{ ...cell, value: '3', iterators: [iterators.sum({ columns: 'all' })] }], 'accepted'],
  [
    [
      { ...cell, value: '2' },
      { ...cell, qualifier: 'empty' },
    ],
    'rejected',
  ],
])('the conditions %j are %s', async (conditions, outcome) => {
  const { client } = await start({ limitVersions: false });
  await client.write('t', put('r', '1', { timestamp: 1 }).put('f', 'empty', '').put('f', 'deleted', 'x'));
  await client.tables.flush('t');
  await client.write(
    't',
    put('r', '2', { timestamp: 2 }).put('f', 'q', 'hidden', { visibility: 'secret' }).putDelete('f', 'deleted'),
  );
  expect(await client.writeIf('t', note(), conditions, { authorizations: ['secret'] })).toBe(outcome);
  expect(await linesOf(client.scan('t', { columns: [{ family: 'note' }] }))).toHaveLength(
    outcome === 'accepted' ? 1 : 0,
  );
});

test('a condition needs READ, and is refused alike whether or not a cell that it may not see exists', async () => {
  const { cluster, client } = await start();
  await client.write('t', put('r', 'hidden', { visibility: 'secret' }));
  await client.security.createUser('writer', 'pw');
  await client.security.grant('writer', 'Table.WRITE', { table: 't' });
  const writer = await cluster.connect({ user: 'writer', password: 'pw' });
  const codeOf = (conditions, options?) => writer.writeIf('t', note(), conditions, options).catch(({ code }) => code);
  expect(await codeOf([cell])).toBe('PERMISSION_DENIED');

  await client.security.grant('writer', 'Table.READ', { table: 't' });
  for (const qualifier of ['q', 'absent']) {
    const hidden = [{ family: 'f', qualifier, visibility: 'secret' }];
    expect([await codeOf(hidden), await codeOf(hidden, { authorizations: ['secret'] })]).toEqual(
      Array(2).fill('BAD_AUTHORIZATIONS'),
    );
  }
  await client.tables.setProperty('t', 'table.security.scan.visibility.default', 'secret');
  expect(await codeOf([cell])).toBe('BAD_AUTHORIZATIONS');
  expect(await codeOf([])).toBe('INVALID_ARGUMENT');
});

test("a writer keeps each row's order, and gives each mutation its own outcome", async () => {
  const { client } = await start({ properties: { 'table.constraint.1': 'NoDeleteConstraint' } });
  const writer = client.createConditionalWriter('t');
  const rows = Array.from({ length: 200 }, (_, i) => `${i % 2 ? 'a' : 'z'}${i}`);
  const outcomes = rows.map((row) =>
    Promise.all([
      writer.write(put(row, '1'), [cell]),
      writer.write(put(row, 'never'), [cell]),
      writer
        .write(new Mutation(row).putDelete('f', 'q'), [{ ...cell, value: '1' }])
        .catch(({ violations }) => violations[0].description),
      writer.write(put(row, '2'), [{ ...cell, value: '1' }]),
    ]),
  );
  await writer.close();
  expect(await Promise.all(outcomes)).toEqual(
    rows.map(() => ['accepted', 'rejected', 'Deletes are not allowed', 'accepted']),
  );
  expect(await linesOf(client.scan('t'))).toEqual(rows.map((row) => `${row} f:q 2`).sort());
  await expect(writer.write(put('a', '1'), [cell])).rejects.toMatchObject({ code: 'CLOSED' });
});

test('a conditional write that was applied is not reported as failed', async () => {
  const { client } = await startCluster({ servers: 2 });
  await client.tables.create('t', { splits: ['m'] });
  const writer = client.createConditionalWriter('t', { concurrency: 1 });
  const good = writer.write(put('a', 'v'), [{ family: 'f', qualifier: 'q' }]);
  const bad = writer.write(put('z', 'v'), [
    {
      family: 'f',
      qualifier: 'q',
      iterators: [{ priority: 5, name: 'x', type: 'RegExFilter', options: { rowRegex: '(' } }],
    },
  ]);
  const outcomes = await Promise.all([good, bad].map((p) => p.catch((e) => e.code)));
  expect([...outcomes, ...(await linesOf(client.scan('t')))]).toEqual(['accepted', 'MUTATIONS_REJECTED', 'a f:q v']);
});

test.each([
  ['many rows', (i) => `row${i}`, 300],
  ['one row', () => 'row', 1],
])('a producer that awaits ready keeps within maxMemoryBytes, writing %s', async (_, rowOf, accepted) => {
  const { client } = await start();
  const writer = client.createConditionalWriter('t', { maxMemoryBytes: 20_000 });
  const outcomes = [];
  let mostWaiting = 0;
  for (let sent = 1; sent <= 300; sent++) {
    void writer.write(put(rowOf(sent), new Uint8Array(1000)), [cell]).then((outcome) => outcomes.push(outcome));
    mostWaiting = Math.max(mostWaiting, sent - outcomes.length);
    await writer.ready();
  }
  await writer.close();
  expect(mostWaiting).toBeGreaterThan(1);
  expect(mostWaiting).toBeLessThanOrEqual(20);
  expect(outcomes).toHaveLength(300);
  expect(outcomes.filter((outcome) => outcome === 'accepted')).toHaveLength(accepted);
});

test('writes that fail give their memory back', async () => {
  const { client } = await start();
  const writer = client.createConditionalWriter('absent', { maxMemoryBytes: 1 });
  const code = writer.write(put('a', 'v'), [cell]).catch(({ code }) => code);
  await writer.ready();
  expect(await code).toBe('TABLE_DOESNT_EXIST');
});
