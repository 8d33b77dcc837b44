// Work follows the table that it began on, whatever then happens to the name.
import { expect, test } from 'vitest';
import { toText } from '../../../lib/base/bytes.ts';
import { Mutation, Range } from '../../../lib/client/index.ts';
import { startCluster } from '../../support/cluster.ts';
import { at } from '../../support/points.ts';
import { scenario } from '../../support/scenario.ts';

const put = (row, value = 'v') => new Mutation(row).put('f', 'q', value);
const rowsIn = async (client, table) => (await client.scan(table).toArray()).map(({ row }) => toText(row));
const ROWS = Array.from({ length: 600 }, (_, i) => String(i).padStart(3, '0'));
const SHAPE = { splits: ['150', '300', '450'], properties: { 'table.scan.max.memory': '200' } };
const ABSENT = [{ family: 'f', qualifier: 'q' }];

/** `admin` is another program, so the client under test hears nothing of what it does. */
async function start() {
  const { cluster, client } = await startCluster({ servers: 2 });
  const admin = await cluster.connect();
  await admin.tables.create('live', SHAPE);
  const fill = (value) =>
    admin.write(
      'live',
      ROWS.map((row) => put(row, value)),
    );
  const rename = () => admin.tables.rename('live', 'archive');
  const swap = () => rename().then(() => admin.tables.create('live', SHAPE));
  const remake = () => admin.tables.delete('live').then(() => admin.tables.create('live', SHAPE));
  return { cluster, client, admin, fill, changes: { rename, swap, remake } };
}

const WRITERS = {
  'a writer': (client) => client.createBatchWriter('live', { maxLatencyMs: 0 }),
  'a writer for several tables'(client) {
    const writer = client.createMultiTableBatchWriter({ maxLatencyMs: 0 });
    return { addMutation: (each) => writer.addMutation('live', each), flush: () => writer.flush() };
  },
  'a conditional writer'(client) {
    const writer = client.createConditionalWriter('live');
    return { addMutation: (each) => writer.write(each, ABSENT), flush: () => writer.ready() };
  },
};
const each = (...lists) => lists.reduce((all, list) => all.flatMap((some) => list.map((one) => [...some, one])), [[]]);

test.each(each(Object.keys(WRITERS), ['rename', 'swap']))(
  '%s stays with its table after a %s',
  async (kind, change) => {
    const { client, changes } = await start();
    const writer = WRITERS[kind](client);
    await writer.addMutation(put('before'));
    await changes[change]();
    await writer.flush();
    await writer.addMutation(put('later'));
    await writer.flush();
    expect(await rowsIn(client, 'archive')).toEqual(['before', 'later']);
    if (change === 'swap') expect(await rowsIn(client, 'live')).toEqual([]);
  },
);

test.each(Object.keys(WRITERS))('%s with nothing pending goes on with a table that was made again', async (kind) => {
  const { client, changes } = await start();
  const writer = WRITERS[kind](client);
  await writer.addMutation(put('old'));
  await writer.flush();
  await changes.remake();
  await writer.addMutation(put('new'));
  await writer.flush();
  expect(await rowsIn(client, 'live')).toEqual(['new']);
});

test('what is pending for a deleted table fails, and does not reach its successor', async () => {
  const { client, changes } = await start();
  const writer = client.createBatchWriter('live', { maxLatencyMs: 0 });
  await writer.addMutation(put('flushed'));
  await writer.flush();
  await writer.addMutation(put('pending'));
  await changes.remake();
  await expect(writer.close()).rejects.toMatchObject({ code: 'TABLE_DOESNT_EXIST' });
  expect(await rowsIn(client, 'live')).toEqual([]);
});

test('a writer may be given mutations before its table is made', async () => {
  const { client } = await start();
  const writer = client.createBatchWriter('later', { maxLatencyMs: 0 });
  await writer.addMutation(put('early'));
  await client.tables.create('later');
  await writer.close();
  expect(await rowsIn(client, 'later')).toEqual(['early']);
});

test('a new write or scan goes to the table that has the name now', async () => {
  const { client, changes } = await start();
  await client.write('live', put('first'));
  await changes.swap();
  await client.write('live', put('second'));
  await changes.remake();
  expect(await client.writeIf('live', put('third'), ABSENT)).toBe('accepted');
  expect([await rowsIn(client, 'archive'), await rowsIn(client, 'live')]).toEqual([['first'], ['third']]);
});

const SCANS = {
  'a scan': (client) => client.scan('live'),
  'a batch scan': (client) => client.batchScan('live', { ranges: [new Range()], concurrency: 2 }),
  'a batch scan of many ranges': (client) =>
    client.batchScan('live', { ranges: ROWS.map((row) => Range.exact(row)), concurrency: 1 }),
  async *'a scan in pieces'(client) {
    for (const piece of await client.scan('live').pieces()) yield* client.scanPiece(JSON.parse(JSON.stringify(piece)));
  },
};

async function readAcross(kind, change) {
  const { client, fill, changes } = await start();
  await fill('original');
  const values = [];
  for await (const entry of SCANS[kind](client)) {
    if (values.push(entry.toText().value) !== 5) continue;
    await changes[change]();
    if (change !== 'rename') await fill('other');
  }
  return values;
}

test.each(each(Object.keys(SCANS), ['rename', 'swap']))('%s finishes its table across a %s', async (kind, change) => {
  expect(await readAcross(kind, change)).toEqual(ROWS.map(() => 'original'));
});

test.each(Object.keys(SCANS))('%s of a table that is deleted and made again fails', async (kind) => {
  await expect(readAcross(kind, 'remake')).rejects.toMatchObject({ code: 'TABLE_DOESNT_EXIST' });
});

test('the option tableId names a table whatever it is called now', async () => {
  const { client, changes } = await start();
  const tableId = await client.tables.id('live');
  await changes.swap();
  await client.write('live', put('row'), { tableId });
  await client.tables.setProperty('live', 'table.custom.mark', 'set', { tableId });
  await client.tables.offline('live', { tableId });
  expect(await client.tables.isOnline('live', { tableId })).toBe(false);
  expect(await client.scan('live', { tableId, offline: true }).toArray()).toHaveLength(1);
  expect(await client.tables.getProperties('archive')).toMatchObject({ 'table.custom.mark': 'set' });
  expect(await client.tables.isOnline('live')).toBe(true);
});

/** Loses the replies to one method until `meanwhile` is done. That starts with the first lost reply. */
function losingReplies({ cluster }, method, meanwhile) {
  let state = 'waiting';
  cluster.network.losesReply = (_from, call) => {
    if (call.method !== method || call.onBehalfOf || state === 'done') return false;
    if (state === 'waiting') {
      state = 'started';
      void meanwhile().then(() => {
        state = 'done';
      });
    }
    return true;
  };
}

async function swapNames(stage) {
  const admin = await stage.cluster.connect();
  return async () => {
    await admin.tables.rename('t', 'archive');
    await admin.tables.create('t');
  };
}

test.each([false, true])('a retry goes to the table of the first attempt (after an earlier write: %s)', (isWarm) =>
  scenario({}, async (stage) => {
    if (isWarm) await stage.put('a');
    losingReplies(stage, 'write', await swapNames(stage));
    await stage.put('b');
    expect(await rowsIn(stage.client, 'archive')).toEqual(isWarm ? ['a', 'b'] : ['b']);
    expect(await stage.rows()).toEqual([]);
  })(),
);

test(
  'a retry that cannot tell which table its first attempt met says so, and writes to neither',
  scenario({}, async (stage) => {
    await stage.put('a');
    await (await swapNames(stage))();
    losingReplies(stage, 'write', async () => {});
    await expect(stage.put('b')).rejects.toMatchObject({ code: 'OUTCOME_UNKNOWN' });
    await stage.put('c');
    expect([await rowsIn(stage.client, 'archive'), await stage.rows()]).toEqual([['a'], ['c']]);
  }),
);

test.each([
  ['tables.addSplits', (tables) => tables.addSplits('t', ROWS.slice(0, 100)), 100],
  ['tables.deleteRows', (tables) => tables.deleteRows('t', { start: 'x' }), 1],
])('the later calls of %s follow its table', (method, call, splits) =>
  scenario({}, async (stage) => {
    const { tables } = stage.client;
    losingReplies(stage, method, await swapNames(stage));
    await call(tables);
    expect([(await tables.listSplits('archive')).length, await tables.listSplits('t')]).toEqual([splits, []]);
  })(),
);

test(
  'a server that missed a rename does not take the old name for the old table once the rename has returned',
  scenario({ servers: 3 }, async (stage) => {
    const { cluster, world } = stage;
    const [owner, master] = [await stage.owner(), await cluster.master()];
    const [unaware] = [...cluster.servers].filter((each) => each !== owner && each !== master);
    const [admin, client] = [await cluster.connect({ url: master.url }), await cluster.connect({ url: unaware.url })];
    await stage.rows(client);
    const polls = stage.failEvery(at.catalogIsPolled.on(unaware));
    await admin.tables.rename('t', 'archive');
    world.after(500, () => polls.end());
    await expect(stage.put('late', 'v', client)).rejects.toMatchObject({ code: 'TABLE_DOESNT_EXIST' });
  }),
);
