import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { COMMAND_GROUPS } from '../../../cli/shell/commands/index.ts';
import { sharedData } from '../../support/shared-data.ts';
import { execute, mockInstance } from '../../unit/shell/support.ts';

/** These use merge, deleterows or clonetable. */
const NEED_A_MISSING_COMMAND = [
  'clone',
  'deleterows',
  'logical-time',
  ...[1, 2, 3, 4, 5, 6, 7, 8].map((seed) => `random-${seed}`),
  'splits-merge',
];

const folder = sharedData('shell');
const names = (folder === undefined ? [] : readdirSync(folder)).flatMap((file) => /^(.*)\.in$/.exec(file)?.[1] ?? []);
const linesOf = (name) => readFileSync(join(folder, `${name}.in`), 'utf8').split('\n');

describe.skipIf(folder === undefined)('sessions recorded from Accumulo', () => {
  test('only those that need a missing command are left out', () => {
    const known = ['', ...COMMAND_GROUPS.flatMap(({ commands }) => commands.flatMap(({ names }) => names))];
    const blocked = names.filter((name) => linesOf(name).some((line) => !known.includes(line.split(' ')[0])));
    expect(blocked.sort()).toEqual(NEED_A_MISSING_COMMAND);
  });

  for (const name of names.filter((each) => !NEED_A_MISSING_COMMAND.includes(each))) {
    test.for([1, 2])(`${name} gives the same output on %i servers`, async (servers) => {
      const { output, status } = await execute(await mockInstance({ servers }), linesOf(name));
      expect(output.replace(/^(INFO|WARN) : .*\n/gm, '')).toBe(readFileSync(join(folder, `${name}.out`), 'utf8'));
      expect(status).toBe(0);
    });
  }
});
