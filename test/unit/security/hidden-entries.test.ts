// Two tables hold the same visible entries, and one of them hidden ones too. A reader must not be able to tell them apart.
import { afterAll, expect, test } from 'vitest';
import { MemoryCluster } from '../../../cli/testing/memory-cluster.ts';
import { toText } from '../../../lib/base/bytes.ts';
import { collect } from '../../../lib/base/collections.ts';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { iterators, Key, Mutation, Range } from '../../../lib/client/index.ts';
import { decodeBatch } from '../../../lib/data/batch-codec.ts';
import { Entries } from '../../../lib/data/entry.ts';
import { RangeList } from '../../../lib/data/range-list.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';
import { outcomeOf, PASSWORD } from './support.ts';

/** Part of every hidden entry, and of nothing else. */
const MARK = 'SECRET';

// Time stands nearly still, so that no page is late on a busy machine, until a test makes each look at the clock cost.
const real = systemRuntime();
const time = { spentMs: 0, msPerLook: 0 };
const monotonicMs = () => {
  time.spentMs += time.msPerLook;
  return time.spentMs + real.clock.monotonicMs() / 1000;
};
const cluster = await MemoryCluster.start({
  runtime: { ...real, clock: { ...real.clock, monotonicMs } },
  site: { 'instance.lease.duration': '10m' },
});
afterAll(() => cluster.close());
const root = await cluster.connect();
const callAs = (user, password) => {
  const channel = cluster.dial('memory://any', { user, password });
  return (method, params) => channel.send({ method, params }, 30_000);
};
const asRoot = callAs('root', 'secret');
await root.security.createUser('reader', PASSWORD);
await root.security.setAuthorizations('reader', ['a']);
const asReader = callAs('reader', PASSWORD);
const reader = await cluster.connect({ user: 'reader', password: PASSWORD });

const ROWS = [...'bcdfghk'];
const FAMILIES = ['', 'f', 'g'];
const SUM = { all: 'true', type: 'STRING' };
const STACKS = [
  [],
  [],
  [['SummingCombiner', SUM]],
  [['SummingCombiner', { all: 'true', type: 'FIXEDLEN' }]],
  [['GrepIterator', { term: MARK }]],
  [['RegExFilter', { valueRegex: '1', negate: 'true' }]],
  [['VisibilityFilter', { auths: `b,${MARK}`, negate: 'true' }]],
  [['CfCqSliceSeekingFilter', { minCf: 'f', maxCq: 'p' }]],
  [['WholeRowIterator', {}]],
  [['WholeRowIterator', { maxBufferSize: '700' }]],
  [['WholeColumnFamilyIterator', {}]],
  [['ColumnFamilyCounter', {}]],
  [['FirstEntryInRowIterator', {}]],
  [['LargeRowFilter', { max_columns: '3' }]],
  [['RowDeletingIterator', {}]],
  [['IntersectingIterator', iterators.intersecting({ terms: ['f', 'g'] }).options]],
  [['OrIterator', { 'or.iterator.columns': 'f,g' }]],
];

function visibleMutation(random, row = random.pick(ROWS)) {
  const update = {
    family: random.pick(FAMILIES),
    qualifier: random.pick(['', 'p', 'q']),
    visibility: random.pick(['', '', 'a', 'a|b']),
    timestamp: random.below(4),
    value: String(random.below(3)),
    deleted: random.chance(0.1),
  };
  return { row, updates: [update] };
}

/** In the visible entries' rows and cells, and between and beyond them. */
function hiddenMutation(random) {
  const { row, updates } = visibleMutation(random, random.pick([...ROWS, 'a', 'z']));
  const marked = (text) => (random.chance(0.4) ? text + MARK : text);
  const { family, qualifier } = updates[0];
  const visibility = random.pick([MARK, `a&${MARK}`, `(a|b)&${MARK}`]);
  const hidden = { family: marked(family), qualifier: marked(qualifier), visibility, value: MARK };
  return { row: marked(row), updates: [{ ...updates[0], ...hidden }] };
}

/** Resolves to the names of the table without hidden entries, and of the one with them. */
async function createTwins(random, name) {
  const twins = [`${name}_0`, `${name}_1`];
  const properties = {
    'table.scan.max.memory': random.pick(['1', '60', '512K']),
    'table.file.compress.blocksize': random.pick(['1', '100', '100K']),
    'table.file.compress.type': 'none',
    'table.compaction.major.ratio': '100',
    'table.changes.retention': '1h',
  };
  const options = { properties, splits: random.pick([[], ['d'], ['cc', 'h']]), limitVersions: random.chance(0.5) };
  for (const table of twins) {
    await root.tables.create(table, options);
    for (const each of ['Table.READ', 'Table.WRITE']) await root.security.grant('reader', each, { table });
  }
  for (let round = 0; round < 3; round++) {
    const mutations = Array.from({ length: 10 }, () => visibleMutation(random));
    await asRoot('write', { table: twins[1], mutations: Array.from({ length: 30 }, () => hiddenMutation(random)) });
    for (const table of twins) {
      await asRoot('write', { table, mutations });
      if (round < 2) await root.tables.flush(table);
    }
  }
  return twins;
}

function randomScan(random) {
  const bound = () => (random.chance(0.2) ? undefined : random.pick(ROWS) + random.pick(['', '', 'S', MARK, 'T']));
  const keyRange = () => {
    const [start, end] = [random.pick(ROWS), random.pick(ROWS)].sort();
    return new Range(new Key(start, random.pick(FAMILIES), 'p'), new Key(end, 'h'));
  };
  const rowRange = () => {
    const [start, end] = [bound(), bound()];
    return start > end ? new Range(end, start) : new Range(start, end);
  };
  const ranges = Array.from({ length: 1 + random.below(3) }, () => (random.chance(0.4) ? keyRange() : rowRange()));
  return {
    ranges: RangeList.of(ranges).encode(),
    columns: random.pick([undefined, undefined, [{ family: 'f' }, { family: 'g', qualifier: 'p' }]]),
    authorizations: random.pick([[], ['a'], ['a'], ['a']]),
    iterators: random
      .pick(STACKS)
      .map(([type, options]) => ({ priority: random.pick([5, 50]), name: 'i', type, options })),
    isolated: random.chance(0.3),
    limit: random.pick([undefined, 1, 2, 5]),
    rowLimit: random.pick([undefined, undefined, 1, 3]),
    reverse: random.chance(0.4),
  };
}

/** All that a reply shows, and apart from that its continuation, which differs each time. */
async function page(table, scan, continuation) {
  // Or the made-up time would add up, and outrun the lease.
  time.spentMs = 0;
  try {
    const { entries, near, continuation: next, ...marks } = await asReader('scan', { table, ...scan, continuation });
    const lines = Array.from(new Entries(decodeBatch(entries)), (entry) => `${entry.key} ${toText(entry.value)}`);
    return { next, shown: { lines, near: near && toText(near), nextLength: next?.length, ...marks } };
  } catch ({ code, message }) {
    return { shown: { lines: [], code, message } };
  }
}

async function pages(table, scan) {
  const all = [await page(table, scan)];
  while (all.at(-1).next !== undefined) {
    all.push(await page(table, scan, all.at(-1).next));
    expect(all.length).toBeLessThan(2000);
  }
  return all;
}

/** All that the replies of `page` show. */
async function cursorPages(params, from = undefined) {
  const { entries, cursor } = await asReader('page', { ...params, cursor: from });
  return [{ entries, cursorLength: cursor?.length }, ...(cursor ? await cursorPages(params, cursor) : [])];
}

test.each(seedsToRun(4))('hidden entries change no reply, nor that to a replayed page (seed %i)', async (seed) => {
  const random = new SeededRandom(seed);
  const twins = await createTwins(random, `same${seed}`);
  const replays = [];
  for (let i = 0; i < 50; i++) {
    const scan = randomScan(random);
    const [without, hiding] = [await pages(twins[0], scan), await pages(twins[1], scan)];
    const shownBy = (all) => all.map(({ shown }) => shown);
    if (without.at(-1).shown.code !== undefined) {
      // An iterator works on batches, whose ends hidden entries move. So it may fail some pages sooner or later.
      // Backwards, it may then fail at another of the visible entries.
      if (scan.reverse)
        expect(hiding.at(-1).shown).toMatchObject({
          code: without.at(-1).shown.code,
          message: expect.not.stringContaining(MARK),
        });
      else expect(hiding.at(-1)).toEqual(without.at(-1));
      continue;
    }
    expect(shownBy(hiding), JSON.stringify(scan.iterators)).toEqual(shownBy(without));
    const at = random.below(without.length);
    if (without[at].next !== undefined && !scan.iterators[0]?.options.maxBufferSize)
      replays.push({ scan, nexts: [without[at].next, hiding[at].next] });
  }
  for (let i = 0; i < 30; i++) {
    const { isolated: _, limit: __, rowLimit, reverse, ranges, ...read } = randomScan(random);
    // As above, the buffer of such an iterator may overflow sooner or later.
    if (read.iterators[0]?.options.maxBufferSize) continue;
    const row = random.pick(ROWS) + random.pick(['', MARK]);
    const answersOf = async (table) => [
      await asReader('count', { table, ranges, ...read }).catch(({ code }) => code),
      await asReader('get', { table, ...read, row }).catch(({ code }) => code),
      await cursorPages({ table, ranges, ...read, rowLimit, reverse }).catch(({ code }) => code),
    ];
    expect(await answersOf(twins[1])).toEqual(await answersOf(twins[0]));
  }
  for (const range of [new Range(), new Range(undefined, 'e'), new Range('g', 'kT')]) {
    const maxRowOf = (table) => reader.tables.getMaxRow(table, { range, authorizations: ['a'] });
    expect(await maxRowOf(twins[1])).toEqual(await maxRowOf(twins[0]));
  }

  // Entries on both sides of every hidden row would show where a continuation stands.
  const probes = ROWS.flatMap((row) => [row, `${row}S`, `${row}T`]).map((row) => visibleMutation(random, row));
  for (const table of twins) await asReader('write', { table, mutations: probes });
  expect(replays.length).toBeGreaterThan(5);
  for (const { scan, nexts } of replays) {
    expect((await page(twins[1], scan, nexts[1])).shown).toEqual((await page(twins[0], scan, nexts[0])).shown);
    const forged = Buffer.from(nexts[1], 'base64url');
    forged[random.below(forged.length)] ^= 1 << random.below(8);
    for (const wrong of [forged.toString('base64url'), nexts[0]]) {
      expect((await page(twins[1], scan, wrong)).shown.code).toBe('INVALID_CONTINUATION');
    }
  }
});

test.each(seedsToRun(2))(
  'a change feed shows no hidden update, alone or among visible ones (seed %i)',
  async (seed) => {
    const random = new SeededRandom(seed);
    const twins = await createTwins(random, `feed${seed}`);
    const { row, updates } = visibleMutation(random);
    await asRoot('write', { table: twins[0], mutations: [{ row, updates }] });
    await asRoot('write', {
      table: twins[1],
      mutations: [{ row, updates: [...hiddenMutation(random).updates, ...updates] }],
    });
    for (const authorizations of [[], ['a']]) {
      const changesOf = async (table) => {
        const feed = reader.changes(table, { from: 'oldest', follow: false, authorizations });
        const changes = (await collect(feed)).map((change) => change.toJSON());
        const bounds = feed.cursor().split('.').at(-1);
        expect(Buffer.from(bounds, 'base64url').includes(MARK)).toBe(false);
        return changes.sort((a, b) => a.row.localeCompare(b.row));
      };
      const expected = await changesOf(twins[0]);
      expect(expected.length).toBeGreaterThan(5);
      expect(await changesOf(twins[1])).toEqual(expected);
    }
    await expect(reader.changes(twins[1], { authorizations: [MARK] }).ready()).rejects.toMatchObject({
      code: 'BAD_AUTHORIZATIONS',
    });
  },
);

test.each(seedsToRun(2))('pages that run out of time among hidden entries show none (seed %i)', async (seed) => {
  const random = new SeededRandom(seed);
  const [without, hiding] = await createTwins(random, `late${seed}`);
  await root.tables.setProperty(hiding, 'table.file.compress.blocksize', '1');
  for (const table of [without, hiding]) await root.tables.compact(table);
  let extraPages = 0;
  for (let i = 0; i < 12; i++) {
    const scan = { ...randomScan(random), isolated: false, rowLimit: undefined };
    const expected = await pages(without, scan);
    if (expected.at(-1).shown.code !== undefined) continue;
    time.msPerLook = 10;
    const late = await pages(hiding, scan).finally(() => Object.assign(time, { msPerLook: 0 }));
    expect(late.flatMap(({ shown }) => shown.lines)).toEqual(expected.flatMap(({ shown }) => shown.lines));
    for (const { shown, next = '' } of late) {
      expect(Buffer.from(next, 'base64url').includes(MARK)).toBe(false);
      expect(['', 'cc\0', 'd\0', 'h\0', ...expected.map((each) => each.shown.near)]).toContain(shown.near);
    }
    extraPages += late.length - expected.length;
  }
  expect(extraPages).toBeGreaterThan(0);
});

test.each([
  ['WholeRowIterator', {}],
  ['WholeColumnFamilyIterator', {}],
  ['ColumnFamilyCounter', {}],
  ['IntersectingIterator', iterators.intersecting({ terms: ['f'] }).options],
  ['IndexedDocIterator', iterators.intersecting({ terms: ['f'] }).options],
  ['SummingCombiner', SUM],
])('a compaction with %s, which reads every label, neither publishes an entry nor quotes it', async (type, options) => {
  const table = type;
  await root.tables.create(table);
  for (const each of ['Table.READ', 'Table.WRITE']) await root.security.grant('reader', each, { table });
  const update = (family, qualifier) => ({ family, qualifier, visibility: MARK, value: MARK });
  await asRoot('write', {
    table,
    mutations: [{ row: MARK, updates: [update('f', MARK), update('i', `f\0t\0${MARK}\0`)] }],
  });
  // By root, who is told the whole error, as the log is.
  const compaction = root.tables.compact(table, { iterators: [{ priority: 5, name: 'i', type, options }] });
  expect(await outcomeOf(compaction)).toBe('ITERATOR_FAILED');
  expect(await compaction.catch(({ message }) => message)).not.toContain(MARK);
  expect(JSON.stringify(await root.instance.status())).not.toContain(MARK);
  expect(await reader.scan(table).toArray()).toEqual([]);
});

test('files, which hold every label, go only to an exporter who may see all of them', async () => {
  const table = 'exported';
  await root.tables.create(table);
  for (const each of ['Table.READ', 'Table.BULK_IMPORT']) await root.security.grant('reader', each, { table });
  const exportOf = async (client) => {
    await root.tables.offline(table);
    try {
      return (await collect(client.bulk.export(table))).map(({ file }) => file.entries);
    } catch ({ code, message }) {
      expect(message).not.toContain(MARK);
      return code;
    } finally {
      await root.tables.online(table);
    }
  };
  await root.write(table, new Mutation('r').put('f', 'q', 'v', { visibility: 'a' }).put('f', 'r', 'v'));
  expect(await exportOf(reader)).toEqual([2]);
  await root.tables.setProperty(table, 'table.security.scan.visibility.default', 'b');
  expect(await exportOf(reader)).toBe('PERMISSION_DENIED');
  await root.tables.removeProperty(table, 'table.security.scan.visibility.default');
  await root.write(table, new Mutation(MARK).put(MARK, MARK, MARK, { visibility: MARK }));
  expect([await exportOf(reader), await exportOf(root)]).toEqual(['PERMISSION_DENIED', [3]]);

  // The table's own files, those of the refused exports, and the one that root has exported.
  const id = (await root.tables.ids()).get(table);
  const names = (await collect(cluster.storage.objects.list(`tables/${id}/`))).map(({ name }) => name);
  const attempts = [];
  for (const file of names.filter((name) => name.endsWith('.rf'))) {
    const download = await outcomeOf(asReader('bulk.download', { table, file, offset: 0 }));
    const assembly = await outcomeOf(asReader('bulk.assemble', { table, parts: [file] }));
    attempts.push(`${download} ${assembly}`);
  }
  expect(attempts.length).toBeGreaterThan(4);
  expect(
    attempts.filter((outcomes) => outcomes !== 'INVALID_ARGUMENT INVALID_ARGUMENT'),
    "only the reader's own export",
  ).toEqual(['ok ok']);
});
