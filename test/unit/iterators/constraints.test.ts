import { afterAll, expect, test } from 'vitest';
import { MemoryCluster } from '../../../cli/testing/memory-cluster.ts';
import { Mutation } from '../../../lib/client/index.ts';
import { linesOf } from '../../support/cluster.ts';

const CORE = 'org.apache.accumulo.core.';
const cluster = await MemoryCluster.start();
afterAll(() => cluster.close());
const client = await cluster.connect();
await client.security.setAuthorizations('root', ['a']);
let tables = 0;

/** A table with the constraints, and a function that writes to it and gives the violations, or else the error's code. */
async function constrained(...constraints) {
  const table = `t${tables++}`;
  const properties = Object.fromEntries(constraints.map((name, i) => [`table.constraint.${i + 1}`, name]));
  await client.tables.create(table, { properties });
  const write = (...mutations) =>
    client.write(table, mutations).then(
      () => [],
      ({ violations, code }) => violations?.map((each) => `${each.code} ${each.description} ×${each.count}`) ?? code,
    );
  return { write, stored: () => linesOf(client.scan(table, { authorizations: ['a'] })) };
}

const namesOf = (name, ...packages) => [
  name,
  ...['constraints', 'data.constraints', ...packages].map((each) => `${CORE}${each}.${name}`),
];
const labelled = (row, visibility) => new Mutation(row).put('f', 'q', 'v', { visibility });

test.each(namesOf('VisibilityConstraint', 'security'))(
  '%s takes only labels that the writer satisfies',
  async (name) => {
    const { write, stored } = await constrained(name);
    const partly = labelled('partly', 'a').put('f', 'r', 'v', { visibility: 'a&b' });
    const deleting = new Mutation('plain').putDelete('f', 'q', { visibility: 'b' });
    expect(await write(labelled('plain', ''), partly, labelled('either', 'a|b'), deleting)).toEqual([
      '2 User does not have authorization on column visibility ×2',
    ]);
    expect(await stored()).toEqual(['either f:q v', 'plain f:q v']);
  },
);

test.each(namesOf('NoDeleteConstraint'))('%s rejects a whole mutation for one delete', async (name) => {
  const { write, stored } = await constrained(name);
  expect(await write(labelled('a', '').putDelete('f', 'r'), labelled('b', ''))).toEqual([
    '1 Deletes are not allowed ×1',
  ]);
  expect(await stored()).toEqual(['b f:q v']);
});

test.each(namesOf('DefaultKeySizeConstraint'))(
  '%s takes a key of 1 MiB, above which no table takes one',
  async (name) => {
    const { write } = await constrained(name);
    const withKeyOf = (bytes) => new Mutation('r').put('f', 'q'.repeat(bytes - 2), 'v');
    expect(await write(withKeyOf(2 ** 20))).toEqual([]);
    expect(() => withKeyOf(2 ** 20 + 1)).toThrow('key size');
  },
);

test('all constraints run on each mutation, and are counted apart', async () => {
  const { write } = await constrained('VisibilityConstraint', 'NoDeleteConstraint');
  const both = new Mutation('r').putDelete('f', 'q', { visibility: 'b' });
  expect((await write(both, labelled('s', 'b'))).sort()).toEqual([
    '1 Deletes are not allowed ×1',
    '2 User does not have authorization on column visibility ×2',
  ]);
});
