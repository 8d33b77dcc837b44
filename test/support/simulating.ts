import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { PLANTED_BUGS } from '../simulation/planted-bugs.ts';

/** In a process of its own: bundled, it runs several times faster than under the test runner. */
export function simulate(...flags) {
  const script = fileURLToPath(new URL('../../scripts/simulate.mjs', import.meta.url));
  return new Promise<{ failed: boolean; lines: string[] }>((resolve) =>
    execFile(process.execPath, [script, ...flags.map(String)], (error, stdout) =>
      resolve({ failed: error !== null, lines: stdout.trim().split('\n') }),
    ),
  );
}

export async function expectCleanSeeds(first: number, count: number) {
  const { failed, lines } = await simulate('--seed', first, '--runs', count);
  expect(lines.filter((line) => !/^seed \d+ ok [0-9a-f]{16}$/.test(line))).toEqual([]);
  expect([failed, lines.length]).toEqual([false, count]);
}

export async function expectCaught(bug: string) {
  const { lines } = await simulate('--break', bug, '--runs', 200);
  expect(lines.at(-1)).toMatch(/^seed \d+ FAILED/);
  expect(lines.at(-1)).toMatch(PLANTED_BUGS[bug].symptom);
}
