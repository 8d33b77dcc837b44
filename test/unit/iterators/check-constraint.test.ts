import { expect, test } from 'vitest';
import { checkConstraint } from '../../../cli/testing/index.ts';
import { toText } from '../../../lib/base/bytes.ts';
import { iterators, Mutation } from '../../../lib/client/index.ts';
import { defineConstraint, defineFilter } from '../../../lib/iterators/index.ts';
import { startCluster } from '../../support/cluster.ts';

const put = (row, value = 'v', options = {}) => new Mutation(row).put('f', 'q', value, options);
const mine = (check) => defineConstraint({ name: 'Mine', violations: { 1: 'one', 2: 'two' }, check });

test('each mutation is judged whole, and its codes come once and in order', async () => {
  const constraint = mine(({ updates }) =>
    updates.flatMap(({ deleted, value }) => (deleted ? 2 : value.length ? [] : 1)),
  );
  const mutations = [put('a'), put('b').putDelete('f', 'x').put('f', 'y', '').putDelete('f', 'z'), put('c', '')];
  expect(await checkConstraint(constraint, mutations)).toEqual([[], [1, 2], [1]]);
  expect(await checkConstraint(constraint, [])).toEqual([]);
});

test('the constraint is told of the writer and the tablet', async () => {
  const seen = new Set();
  const constraint = mine((_, { user, authorizations, tablet: { start, end } }) => {
    seen.add(`${user} [${authorizations.map(toText)}] ${start && toText(start)} ${end && toText(end)}`);
    return [];
  });
  await checkConstraint(constraint, [put('b')]);
  await checkConstraint(constraint, [put('b')], {
    user: 'ann',
    authorizations: ['x'],
    tablet: { start: 'a', end: 'm' },
  });
  expect([...seen]).toEqual(['root [] undefined undefined', 'ann [x] a m']);
});

test('built-in constraints get the codes that a server gives', async () => {
  const { client } = await startCluster();
  await client.security.setAuthorizations('root', ['mine']);
  const labelled = (visibility) => put('b', '1', { visibility });
  const mutations = [put('a', '1.5'), labelled('mine'), labelled('theirs'), new Mutation('c').putDelete('f', 'q')];
  for (const name of ['CombinerConstraint', 'VisibilityConstraint', 'NoDeleteConstraint']) {
    await client.tables.create(name);
    await client.tables.attachIterator(name, iterators.sum({ columns: 'all' }));
    await client.tables.addConstraint(name, name);
    const served = [];
    for (const mutation of mutations) {
      const refusal = await client.write(name, mutation).catch((error) => error);
      served.push(refusal?.violations.map(({ code }) => code) ?? []);
    }
    expect(served.flat()).toHaveLength(1);
    const options = { authorizations: ['mine'], tableProperties: await client.tables.getProperties(name) };
    expect(await checkConstraint(name, mutations, options)).toEqual(served);
  }
});

test('a constraint that remembers earlier mutations is found out', async () => {
  const rows = new Set();
  const unique = mine(({ row }) => (rows.size === rows.add(toText(row)).size ? [1] : []));
  await expect(checkConstraint(unique, [put('a'), put('b')])).rejects.toThrow(
    'Constraint Mine, on mutation 2 (row b): when that was checked again by itself, it returned [1] where it first returned []',
  );
});

test.for([
  ['throws', () => JSON.parse('{'), /JSON/],
  ['returns a code that it does not declare', () => [3], /a list of the codes in violations/],
  ['is asynchronous', async () => [], /a list of the codes in violations/],
])('a constraint that %s fails the check', async ([, check, reason]) => {
  const error = await checkConstraint(mine(check), [put('a')]).catch((thrown) => thrown);
  expect(error).toMatchObject({ code: 'ITERATOR_FAILED', message: expect.stringMatching(reason) });
  expect(error.message).toMatch(/^Constraint Mine, on mutation 1 \(row a\): /);
});

test.for([
  [['NoDeletes', []], 'There is no constraint NoDeletes'],
  [[defineFilter({ name: 'F', create: () => () => true }), []], 'Give what defineConstraint returns'],
  [['NoDeleteConstraint', put('a')], 'Expected a list of mutations'],
  [['NoDeleteConstraint', [{ row: 'a', updates: [] }]], 'Expected a list of mutations'],
  [['NoDeleteConstraint', [], { authorisations: [] }], 'Did you mean authorizations?'],
])('wrong arguments are refused: %#', async ([args, message]) => {
  await expect(checkConstraint(...args)).rejects.toThrow(message);
});
