import { describe, expect, test } from 'vitest';
import { groupBy } from '../../../lib/base/collections.ts';
import { SILENT } from '../../../lib/base/runtime/runtime.ts';
import { Mutation, Range } from '../../../lib/client/index.ts';
import { loadMemtableFactory } from '../../../tserver-fargate/memtable/load.ts';
import { startCluster } from '../../support/cluster.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

const FIELDS = ['row', 'family', 'qualifier', 'visibility'];
const ROWS = ['', 'a', 'a\0', 'ab', 'b', 'c', 'm', 'mm', 'x', 'z'];

const textOf = (entries) => entries.map((entry) => entry.toText());
const sameCell = (a, b) => FIELDS.every((field) => a[field] === b[field]);

/** One sorted array of every update ever made. It knows nothing of memory, files, tablets or servers. */
class SortedArrayModel {
  private readonly updates = [];

  add(update) {
    this.updates.unshift(update);
    // The sort is stable, so of identical keys the latest stays first.
    this.updates.sort((a, b) => {
      const field = FIELDS.find((each) => a[each] !== b[each]);
      if (field !== undefined) return a[field] < b[field] ? -1 : 1;
      return Number(b.timestamp - a.timestamp) || Number(b.deleted) - Number(a.deleted);
    });
  }

  newestMarker(cell) {
    return this.updates.find((update) => update.deleted && sameCell(update, cell))?.timestamp ?? 0n;
  }

  scan({ first, last, family, authorizations, maxVersions }) {
    const live = this.updates.filter((update) => !update.deleted && update.timestamp > this.newestMarker(update));
    return live
      .filter((update, i) => i < maxVersions || !sameCell(update, live[i - maxVersions]))
      .filter(({ row }) => row >= first && row <= last)
      .filter((update) => family === undefined || update.family === family)
      .filter(({ visibility }) => visibility === '' || authorizations.includes(visibility))
      .map(({ deleted: _, ...entry }) => entry);
  }
}

describe.each([
  ['the native map', true],
  ['the stand-in', false],
])('on %s', (_, native) => {
  test.each(seedsToRun(8))(
    'writes, deletes, flushes, compactions, splits, merges and restarts match a sorted array (seed %i)',
    async (seed) => {
      const random = new SeededRandom(seed);
      const memtables = await loadMemtableFactory({ native }, SILENT);
      expect(memtables.native).toBe(native);
      const { cluster, client } = await startCluster({ memtables });
      const model = new SortedArrayModel();
      const limitVersions = random.chance(0.5);
      await client.security.setAuthorizations('root', ['red', 'blue']);
      await client.tables.create('t', {
        limitVersions,
        properties: {
          'table.scan.max.memory': random.pick(['1', '150', '512K']),
          'table.file.compress.blocksize': random.pick(['60', '100K']),
          'table.file.compress.type': random.pick(['none', 'gz', 'zstd']),
          'table.file.max': random.pick(['1', '3', '15']),
          'table.compaction.major.ratio': random.pick(['1', '3']),
          'table.bloom.enabled': random.pick(['true', 'false']),
          'table.cache.block.enable': random.pick(['true', 'false']),
        },
      });

      let written = 0;
      const mutate = () => {
        const row = random.pick(ROWS);
        const mutation = new Mutation(row);
        for (let updates = 1 + random.below(3); updates > 0; updates--) {
          const cell = {
            row,
            family: random.pick(['', 'f', 'g']),
            qualifier: random.pick(['', 'q']),
            visibility: random.pick(['', '', 'red', 'blue']),
          };
          const deleted = random.chance(0.2);
          // Whether a marker hides a later put with an older timestamp depends on compactions, so there is none.
          const timestamp = model.newestMarker(cell) + BigInt(1 + random.below(3));
          const value = deleted ? '' : `value ${written++}`;
          const options = { visibility: cell.visibility, timestamp };
          if (deleted) mutation.putDelete(cell.family, cell.qualifier, options);
          else mutation.put(cell.family, cell.qualifier, value, options);
          model.add({ ...cell, timestamp, deleted, value });
        }
        return mutation;
      };
      const compare = async (first, last, family, authorizations) => {
        const columns = family === undefined ? undefined : [{ family }];
        const options = { range: new Range(first, last), columns, authorizations };
        const maxVersions = limitVersions ? 1 : Number.POSITIVE_INFINITY;
        const expected = model.scan({ first, last, family, authorizations, maxVersions });
        const scanned = async (more) => textOf(await client.scan('t', { ...options, ...more }).toArray());
        expect(await scanned({ isolated: random.chance(0.3) })).toEqual(expected);

        const rows = [...groupBy(expected, ({ row }) => row).values()];
        const backwards = rows.toReversed();
        const limit = 1 + random.below(5);
        expect(await scanned({ reverse: true, isolated: random.chance(0.3) })).toEqual(backwards.flat());
        expect(await scanned({ reverse: true, limit })).toEqual(backwards.flat().slice(0, limit));
        expect(await scanned({ reverse: true, rowLimit: limit })).toEqual(backwards.slice(0, limit).flat());
        expect(await scanned({ rowLimit: limit })).toEqual(rows.slice(0, limit).flat());
        expect(await client.count('t', options)).toEqual({ rows: rows.length, entries: expected.length });
        const row = await client.get('t', first, { columns, authorizations });
        expect(row && textOf(row.entries)).toEqual(rows.find(([entry]) => entry.row === first));
        return { options, rows };
      };
      /** With the table reshaped, and its server replaced, between the pages. */
      const pageThrough = async () => {
        const { options, rows } = await scan();
        const reverse = random.chance(0.5);
        const rest = reverse ? rows.toReversed() : rows;
        let cursor: string | undefined;
        do {
          const rowLimit = 1 + random.below(3);
          const page = await client.page('t', { ...options, reverse, rowLimit, cursor });
          expect(page.rows.map(({ entries }) => textOf(entries))).toEqual(rest.splice(0, rowLimit));
          expect(page.cursor === undefined).toBe(rest.length === 0);
          cursor = page.cursor;
          await random.pick(disturbances)();
        } while (cursor !== undefined);
      };
      const write = () => client.write('t', Array.from({ length: 1 + random.below(8) }, mutate));
      const scan = () => {
        const [first, last] = [random.pick(ROWS), random.pick(ROWS)].sort();
        return compare(
          first,
          last,
          random.pick([undefined, undefined, '', 'f']),
          random.pick([[], ['red'], ['red', 'blue']]),
        );
      };
      const restart = (end) => async () => {
        await end(cluster.servers[0]);
        await cluster.addServer();
      };
      const disturbances = [
        () => client.tables.merge('t', { end: random.pick([undefined, 'c']) }),
        ...Array(2).fill(() => client.tables.flush('t')),
        () => client.tables.compact('t', { flush: random.chance(0.5), end: random.pick([undefined, 'b']) }),
        () => client.tables.addSplits('t', [random.pick(ROWS)]),
        () => client.tables.setLocalityGroups('t', random.pick([{}, { one: ['f'] }, { one: [''], two: ['g'] }])),
        restart((server) => cluster.crash(server)),
        restart((server) => server.stop()),
      ];
      const steps = [...Array(7).fill(write), ...Array(3).fill(scan), pageThrough, ...disturbances];

      for (let step = 0; step < 60; step++) await random.pick(steps)();
      await compare('', 'zz', undefined, ['red', 'blue']);
    },
  );
});
