// Clients that connect, make a few calls and leave, for a long time. The data stays the same size, so the memory should too.
import { setTimeout as sleep } from 'node:timers/promises';
import { hasCode } from '../../lib/base/errors.ts';
import { allFinished } from '../../lib/base/runtime/concurrency.ts';
import { type Client, iterators, Mutation, Range } from '../../lib/client/index.ts';
import { rowOf } from '../entries.ts';
import { PASSWORD } from '../instance.ts';
import { expectCount, median, type Report, residentMiB } from '../measure.ts';
import { BenchTable } from '../table.ts';
import { type Rig, withRig } from './rig.ts';

const ROWS = 50_000;
const WIDE_COLUMNS = 20_000;
const CLIENTS_AT_ONCE = 4;
const CLIENTS_PER_SECOND = 40;
const PERIODS = 6;

/** Each visit has a number of its own, from which it makes names that no other has. */
type Visit = (client: Client, visit: number) => Promise<unknown>;

const anyRow = (visit: number): string => rowOf(visit % ROWS);

async function abandon(entries: AsyncIterable<unknown>): Promise<void> {
  for await (const _ of entries) return;
  throw new Error('A scan found nothing');
}

/** With how many visits in a hundred are of that kind. */
const VISITS: readonly (readonly [share: number, visit: Visit])[] = [
  [35, (client, visit) => client.write('written', new Mutation(anyRow(visit)).put('f', 'q', `${visit}`))],
  [
    10,
    (client, visit) =>
      client.writeIf('written', new Mutation(anyRow(visit)).put('c', '', ''), [{ family: 'c', qualifier: '' }]),
  ],
  [25, (client, visit) => new BenchTable(client, 't').lookUp(visit, ROWS)],
  [5, (client, visit) => abandon(client.scan('t', { iterators: [iterators.regex({ row: `.*|${visit}` })] }))],
  [2, (client) => abandon(client.scan('wide', { isolated: true, limit: 1 }))],
  [
    8,
    async (client, visit) => {
      const ranges = Array.from({ length: 50 }, (_, i) => Range.exact(anyRow(visit + i)));
      expectCount('Rows of a batch scan', (await client.batchScan('t', { ranges }).toArray()).length, ranges.length);
    },
  ],
  [
    5,
    async (client, visit) => {
      const writer = client.createBatchWriter('written');
      for (let i = 0; i < 200; i++) await writer.addMutation(new Mutation(anyRow(visit * 200 + i)).put('f', 'q', 'v'));
      await writer.close();
    },
  ],
  [
    5,
    (client, visit) =>
      abandon(client.scan(`missing${visit}`)).catch((error) => {
        if (!hasCode(error, 'TABLE_DOESNT_EXIST')) throw error;
      }),
  ],
  [4, (client) => client.instance.status()],
  [1, administer],
];
const SCHEDULE = VISITS.flatMap(([share, visit]) => Array.from({ length: share }, () => visit));

async function administer(client: Client, visit: number): Promise<void> {
  const { tables, security } = client;
  const name = `brief${visit}`;
  await tables.create(name, { splits: ['m'] });
  await security.createUser(name, PASSWORD);
  await security.grant(name, 'Table.READ', { table: name });
  await client.write(name, new Mutation('r').put('f', 'q', 'v'));
  await tables.compact(name);
  await security.dropUser(name);
  await tables.delete(name, { purge: true });
  await tables.flush('written');
}

export function soak(report: Report, { minutes = 30 }): Promise<void> {
  return withRig(report, async (rig) => {
    await prepare(rig);
    let visits = 0;
    for (let period = 1; period <= PERIODS; period++) {
      const endMs = performance.now() + (minutes * 60_000) / PERIODS;
      const samplesMiB: number[] = [];
      const keepVisiting = async (): Promise<void> => {
        do {
          const visit = visits++;
          const transport = visit % 3 === 0 ? 'http' : 'websocket';
          // The stride is prime, so the kinds are mixed.
          const kind = SCHEDULE[(visit * 37) % SCHEDULE.length];
          const pause = sleep((1000 * CLIENTS_AT_ONCE) / CLIENTS_PER_SECOND);
          await rig.connected((client) => kind(client, visit), { transport });
          samplesMiB.push(residentMiB([rig.serverPid]));
          await pause;
        } while (performance.now() < endMs);
      };
      await allFinished(Array.from({ length: CLIENTS_AT_ONCE }, keepVisiting));
      report(`period_${period}_median_memory_mib`, median(samplesMiB));
      // Receipts are kept for a time, so on a busy machine the memory follows this.
      report(`period_${period}_clients`, samplesMiB.length);
    }
    report('clients', visits);
  });
}

async function prepare({ client }: Rig): Promise<void> {
  await (await BenchTable.create(client, 't')).write(ROWS);
  await client.tables.flush('t');
  await BenchTable.create(client, 'written');
  await client.tables.create('wide');
  const wide = new Mutation('r');
  for (let column = 0; column < WIDE_COLUMNS; column++) wide.put('f', `${column}`, 'v'.repeat(50));
  await client.write('wide', wide);
}
