// What may be stored depends on the instance's format, so that an older release can run beside this one.

import { expect, test } from 'vitest';
import { toBytes } from '../../../lib/base/bytes.ts';
import { Mutation, Range } from '../../../lib/client/index.ts';
import { INSTANCE, tableRef } from '../../../lib/metadata/catalog/records.ts';
import { LEASES, leaseRef } from '../../../lib/metadata/leases.ts';
import { NEWEST_FORMAT, seal, unseal } from '../../../lib/metadata/stored/envelope.ts';
import { tabletRef } from '../../../lib/metadata/tablets.ts';
import { decodeRecord } from '../../../lib/wal/record.ts';
import { STORED_RECEIPTS } from '../../../lib/wal/stored-receipts.ts';
import { scenario } from '../../support/scenario.ts';

const FIRST = { firstFormat: true };
const LONG_ROW = 'z'.repeat(1200);
const CONSTRAINED = { 'table.constraint.9': 'CombinerConstraint' };

const stored = ({ cluster }, { partition, sort }) => cluster.storage.records.get({ partition, sort });
const formatOf = async (stage) => (await stored(stage, INSTANCE)).value[4];

/** Changes a record as another release would: past today's codecs. */
async function overwrite(stage, ref, change) {
  const { key, version, value } = await stored(stage, ref);
  const action = seal(change(unseal(value, 'a record')), value[4]);
  expect(await stage.cluster.storage.records.commit(`other-${version}`, [{ key, expected: version, action }])).toBe(
    true,
  );
}

test(
  'a new instance starts at the newest format, and an upgrade then changes nothing',
  scenario({}, async (stage) => {
    expect(await formatOf(stage)).toBe(NEWEST_FORMAT);
    expect(await stage.client.instance.upgrade()).toBe(NEWEST_FORMAT);
    await stage.client.tables.addConstraint('t', 'CombinerConstraint');
  }),
);

test.each([
  ['adding the constraint', 'CombinerConstraint', ({ tables }) => tables.addConstraint('t', 'CombinerConstraint')],
  ['setting its property', 'CombinerConstraint', ({ tables }) => tables.setProperties('t', CONSTRAINED)],
  ['creating a table with it', 'CombinerConstraint', ({ tables }) => tables.create('u', { properties: CONSTRAINED })],
  ['cloning with it', 'CombinerConstraint', ({ tables }) => tables.clone('t', 'u', { properties: CONSTRAINED })],
  ['setting it for all tables', 'CombinerConstraint', ({ instance }) => instance.setProperties(CONSTRAINED)],
  [
    'importing part of a file up to a long row',
    'A bounding row',
    async ({ bulk }) => {
      const [file] = await bulk.stage('t', [new Mutation('a').put('f', 'q', 'v')]);
      await bulk.import('t', [{ file, end: LONG_ROW }]);
    },
  ],
  [
    'importing a snapshot that has the constraint',
    'CombinerConstraint',
    ({ session }) => {
      const tablets = [{ rows: {}, time: { type: 'millis', last: 0n }, files: [] }];
      const tables = [{ name: 'u', properties: CONSTRAINED, tablets }];
      return session.change('snapshots.import', { name: 's', createdMs: 0, tables });
    },
  ],
  ['a range delete from a long row', 'A bounding row', ({ tables }) => tables.deleteRows('t', { start: LONG_ROW })],
  ['a long name', "A table's name", ({ tables }) => tables.create('u'.repeat(256))],
  ['a size beyond its bound', 'The value 200', ({ tables }) => tables.setProperty('t', 'table.split.threshold', '200')],
  [
    'importing into an offline table',
    'A bulk import into an offline table',
    async ({ tables, bulk }) => {
      await tables.offline('t');
      await bulk.import('t', await bulk.stage('t', [new Mutation('a').put('f', 'q', 'v')]));
    },
  ],
  ['a change feed', '.*change feed', ({ tables }) => tables.setProperty('t', 'table.changes.retention', '1d')],
  ['erasing', '.*[Ee]ras', ({ tables }) => tables.erase('t', Range.exact('a'))],
])('%s is refused in the first format, and works after the upgrade', (_, feature, use) =>
  scenario(FIRST, async (stage) => {
    await expect(use(stage.client)).rejects.toMatchObject({
      code: 'UNSUPPORTED',
      message: expect.stringMatching(`^${feature}.* needs stored format 2, .* has format 1.*cumulo admin upgrade`),
    });
    expect(await formatOf(stage)).toBe(1);
    expect(await stage.client.tables.list()).toEqual(['!METADATA', 't']);

    expect(await stage.client.instance.upgrade()).toBe(NEWEST_FORMAT);
    expect(await formatOf(stage)).toBe(NEWEST_FORMAT);
    await use(stage.client);
  })(),
);

test(
  'an upgrade waits for every live server to know the format, and names those that do not',
  scenario(FIRST, async (stage) => {
    const { store } = stage.cluster;
    const [{ newestFormat: _, ...lease }] = await store.list(LEASES);
    await store.transact(async (tx) => tx.put(leaseRef('old'), { ...lease, id: 'old', url: 'sim://old' }));
    await expect(stage.client.instance.upgrade()).rejects.toThrow(/do not know format 2 still run: sim:\/\/old\./);
    expect(await formatOf(stage)).toBe(1);
    await store.remove(leaseRef('old'));
    expect(await stage.client.instance.upgrade()).toBe(NEWEST_FORMAT);
  }),
);

test(
  'fields that only a later release knows survive when records are rewritten',
  scenario({ servers: 1 }, async (stage) => {
    const { client, cluster } = stage;
    await client.tables.offline('t');
    // A renewal builds its record anew, so that one shows that no caller has to remember to copy them.
    const refs = [INSTANCE, tableRef('1'), tabletRef('1', {}), leaseRef((await cluster.master()).server.id)];
    for (const ref of refs) await overwrite(stage, ref, (value) => ({ ...value, later: { row: toBytes('x') } }));
    const before = await Promise.all(refs.map((ref) => stored(stage, ref)));

    await client.tables.online('t');
    await client.write('t', new Mutation('a').put('f', 'q', 'v'));
    await client.tables.compact('t');
    await client.tables.addSplits('t', ['m']);
    await client.tables.merge('t');
    await stage.settle();
    for (const [i, ref] of refs.entries()) {
      const { version, value } = await stored(stage, ref);
      expect(version).not.toBe(before[i].version);
      expect(unseal(value, 'a record')).toMatchObject({ later: { row: toBytes('x') } });
    }
  }),
);

test(
  'a record of the wrong shape is reported as damaged, by the field and without its value',
  scenario({}, async (stage) => {
    await overwrite(stage, tableRef('1'), (table) => ({ ...table, grants: { user: 'SECRET' } }));
    await expect(stage.cluster.store.get(tableRef('1'))).rejects.toMatchObject({
      code: 'CORRUPT',
      message: 'The record tables/1 is damaged: grants.user is missing or of the wrong type',
    });
    await overwrite(stage, tableRef('1'), (table) => ({ ...table, grants: {} }));
  }),
);

test('a receipt opens whatever the first release let a constraint put in it', () => {
  const rejections = [{ constraint: 'mine', code: 1, description: undefined, rows: toBytes('') }];
  const receipts = [{ writer: 'w', number: 1, rows: [{}], rejections }];
  const sealed = seal({ writers: [{ writer: 'w', number: 1, ageMs: 0, receipts }] }, 1);
  expect(STORED_RECEIPTS.decode(sealed, 'receipts').writers[0].receipts).toEqual(receipts);
});

test('a value that could not be read back is not stored, and an intact log record is never taken for a torn one', () => {
  expect(() => STORED_RECEIPTS.encode({ writers: [{}] })).toThrow('has the shape in which it will be read');
  expect(() => decodeRecord(seal({ log: 'a' }, 1))).toThrow('is damaged');
  expect(decodeRecord(seal({ marker: 'a' }, 1).subarray(0, -1))).toBeUndefined();
});
