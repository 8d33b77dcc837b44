import { MiB } from '../../lib/base/limits.ts';
import { mapLimited } from '../../lib/base/runtime/concurrency.ts';
import { type Client, Mutation } from '../../lib/client/index.ts';
import { rowOf } from '../entries.ts';
import { PASSWORD } from '../instance.ts';
import { expectCount, secondsOf } from '../measure.ts';
import type { Overload } from './rig.ts';

const WRITERS = 15_000;
const SPLITS = 1000;
const TINY_ENTRIES = 2_000_000;

async function countOf(client: Client, table: string): Promise<number> {
  let count = 0;
  for await (const { length } of client.scan(table).batches()) count += length;
  return count;
}

/** Half of the writes name their writer, and are sent again after the splits. The server makes up ids for the others. */
const writers: Overload = async ({ client, post, report }) => {
  await client.tables.create('t', { limitVersions: false });
  const write = async (index: number, ageMs: number): Promise<void> => {
    const batch = index % 2 === 0 ? { writer: `lambda-${index}`, number: 1, ageMs } : undefined;
    const mutations = [{ row: rowOf(index), updates: [{ value: 'v' }] }];
    const { status, text } = await post('write', JSON.stringify({ table: 't', batch, mutations }));
    if (status !== 200) throw new Error(`A write failed: ${text}`);
  };
  const indexes = Array.from({ length: WRITERS }, (_, index) => index);
  return async () => {
    const startMs = performance.now();
    await mapLimited(indexes, 32, (index) => write(index, 0));
    report('split_s', await secondsOf(() => client.tables.addSplits('t', indexes.slice(0, SPLITS).map(rowOf))));
    const repeated = indexes.filter((index) => index % 10 === 0);
    await mapLimited(repeated, 32, (index) => write(index, Math.ceil(performance.now() - startMs)));
    expectCount('Entries after the repeats', await countOf(client, 't'), WRITERS);
  };
};

/** Long lists of empty items, from a user who may neither read nor write. */
const emptyItems: Overload = async ({ client, post }) => {
  await client.tables.create('t');
  await client.security.createUser('nobody', PASSWORD);
  const empties = (bytes: number): string => `[${'{},'.repeat((bytes - 99) / 3)}{}]`;
  const requests = [
    ['write', `{"table":"t","mutations":[{"row":"r","updates":${empties(8 * MiB)}}]}`],
    ['scan', `{"table":"t","ranges":${empties(16 * MiB)}}`],
  ];
  return async () => {
    for (const [method, json] of requests) {
      const { status, text } = await post(method, json, 'nobody');
      if (status !== 403 && status !== 413) throw new Error(`The ${method} was not refused: ${text}`);
    }
  };
};

/** Four mutations at once, each with as many updates as a request may have. */
const tinyEntries: Overload = async ({ client, connected }) => {
  await client.tables.create('t');
  const mutations = ['a', 'b', 'c', 'd'].map((row) => {
    const mutation = new Mutation(row);
    for (let i = 0; i < TINY_ENTRIES; i++) mutation.put('', ((i * 1_000_003) % TINY_ENTRIES).toString(36), '');
    return mutation;
  });
  return async () => {
    await Promise.all(
      mutations.map((mutation) => connected((each) => each.write('t', mutation), { timeoutMs: 300_000 })),
    );
    expectCount('Entries', await countOf(client, 't'), mutations.length * TINY_ENTRIES);
  };
};

export const WRITE_OVERLOADS = { writers, empty_items: emptyItems, tiny_entries: tinyEntries };
