import type { Client } from '../../lib/client/index.ts';
import { expectCount, secondsOf } from '../measure.ts';
import { BenchTable } from '../table.ts';
import { type Overload, until } from './rig.ts';

/** Several times the memory for writes, so it goes in only if flushes work. */
const ENTRIES = 2_000_000;
const ITERATOR = { name: 'bad', type: 'bad', priority: 30 };

function uploadFilter(client: Client, onCreate: string, onEntry = ''): Promise<unknown> {
  const create = `create() { ${onCreate}; return () => { ${onEntry}; return true; }; }`;
  const source = `import { defineFilter } from 'cumulo/iterators'; export default defineFilter({ name: 'bad', ${create} });`;
  return client.extensions.upload('bad', source);
}

/** The code misbehaves only in a flush. Both its own table and another must go on taking writes. */
function inFlush(code: string): Overload {
  return async ({ client }) => {
    await uploadFilter(client, `if (!process.getBuiltinModule('node:worker_threads').isMainThread) ${code}`);
    const [own, other] = [await BenchTable.create(client, 'own'), await BenchTable.create(client, 'other')];
    await client.tables.attachIterator('own', ITERATOR, { scopes: ['minc'] });
    return async () => {
      await Promise.all([own.write(ENTRIES / 2), other.write(ENTRIES)]);
      const { problems } = await client.instance.status();
      expectCount('Problems of the table', problems.filter((each) => each.includes('table own')).length, 1);
      expectCount('Problems', problems.length, 1);
      await client.tables.removeIterator('own', 'bad');
      await client.tables.flush('own');
      await own.read(ENTRIES / 2);
    };
  };
}

/** The compaction would take minutes. It is cancelled in each of the two ways. */
const cancel: Overload = async ({ client, report }) => {
  // Or on a busy machine the time limit would end it first.
  await client.instance.setProperty('tserver.extension.timeout', '5m');
  await uploadFilter(client, '', 'for (const end = Date.now() + 1; Date.now() < end; );');
  const table = await BenchTable.create(client, 't', { splits: [] });
  await table.write(400_000);
  await client.tables.flush('t');
  const running = (): ReturnType<Client['instance']['listCompactions']> => client.instance.listCompactions();
  const ways = {
    operation: () => client.tables.cancelCompaction('t'),
    compaction: async () => client.instance.cancelCompaction((await running())[0].id),
  };
  return async () => {
    for (const [way, stop] of Object.entries(ways)) {
      await client.tables.compact('t', { iterators: [ITERATOR], wait: false });
      await until('the compaction reads', async () => (await running()).some(({ entriesRead }) => entriesRead > 5000));
      const stopped = (): Promise<void> => until('the compaction ends', async () => (await running()).length === 0);
      report(`${way}_stop_s`, await secondsOf(() => stop().then(stopped)));
    }
    await table.read(400_000);
  };
};

export const ITERATOR_OVERLOADS = {
  exit_in_flush: inFlush('process.exit(3)'),
  loop_in_flush: inFlush('setTimeout(() => { for (;;); })'),
  cancel,
};
