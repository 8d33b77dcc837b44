import { expect, test } from 'vitest';
import { temporaryFolder } from '../../support/cli.ts';
import { startProxy } from './support.ts';

/**
 * Requires a test of each of the methods in the calling file, and returns the function that declares one. Such a test
 * runs with each protocol, and fails unless each of the methods that it names worked in it.
 */
export function coverageOf(required) {
  const covered = [];
  test('every method has a test here', () => {
    expect(covered.toSorted()).toEqual(required.toSorted());
  });
  return function covers(methods, run, options = {}) {
    const names = methods.split(' ');
    covered.push(...names);
    test.each(['compact', 'binary'])(`${names.join(', ')} (%s)`, async (protocol) => {
      const folder = temporaryFolder();
      const setup = await startProxy({ protocol, folder, ...options });
      await run({ ...setup, folder });
      expect(names.filter((name) => !setup.proxy.used.has(name))).toEqual([]);
    });
  };
}
