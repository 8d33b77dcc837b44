import { readdirSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { ExternalSort } from '../../../cli/load/sinks/external-sort.ts';
import { cutIntoFiles } from '../../../cli/load/sinks/file-cuts.ts';
import { toBytes } from '../../../lib/base/bytes.ts';
import { collect } from '../../../lib/base/collections.ts';
import { Mutation } from '../../../lib/client/index.ts';
import { Entries } from '../../../lib/data/entry.ts';
import { temporaryFolder } from '../../support/cli.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

const SPLITS = ['20', '205', '21', '60'];

test.each(seedsToRun(6))(
  'files are sorted, newest first, and cut at splits and between rows (seed %i)',
  async (seed) => {
    const temporary = temporaryFolder();
    vi.stubEnv('TMPDIR', temporary);
    onTestFinished(() => void vi.unstubAllEnvs());
    const random = new SeededRandom(seed);
    const sort = new ExternalSort({ runBytes: [500, 5000, 1e6][seed % 3], frameBytes: 200, runsPerMerge: 4 });
    onTestFinished(() => sort.close());
    const added = [];
    for (let i = 0; i < 300; i++) {
      const row = `${10 + random.below(80)}`;
      const mutation = new Mutation(row);
      for (let updates = 1 + random.below(3); updates > 0; updates--) {
        const [qualifier, timestamp, value] = [random.pick(['a', 'b']), BigInt(random.below(2)), `${added.length}`];
        mutation.put('', qualifier, value, { timestamp });
        added.unshift({ row, family: '', qualifier, visibility: '', timestamp, value });
      }
      await sort.add(mutation);
    }
    expect(readdirSync(temporary)).toEqual([]);

    const files = [];
    for await (const file of cutIntoFiles(sort.sorted(), SPLITS.map(toBytes), 300))
      files.push((await collect(file)).flatMap((batch) => Array.from(new Entries(batch), (entry) => entry.toText())));
    const order = ({ row, qualifier, timestamp }) => `${row}${qualifier}${1n - timestamp}`;
    expect(files.flat()).toEqual(added.sort((a, b) => order(a).localeCompare(order(b))));
    const tabletOf = ({ row }) => SPLITS.filter((split) => split < row).length;
    for (const [i, file] of files.entries()) {
      expect(tabletOf(file[0])).toBe(tabletOf(file.at(-1)));
      expect(file[0].row).not.toBe(files[i - 1]?.at(-1).row);
    }
  },
);
