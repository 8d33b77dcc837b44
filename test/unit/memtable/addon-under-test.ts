import { hasCode } from '../../../lib/base/errors.ts';
import { openAddon } from '../../../tserver-fargate/native/addon.ts';
import { ensureAddon } from '../../../tserver-fargate/native/compile.ts';

/** The sanitizer's system test names its own build here. */
const sanitizedPath = process.env.CUMULO_TEST_SANITIZED_ADDON;

export const addonName = sanitizedPath === undefined ? 'native map' : 'sanitized native map';

/** `undefined` where there is no compiler: the tests that need one then skip, except in CI. */
export const addonPath =
  sanitizedPath ??
  (await ensureAddon().catch((error) => {
    if (!hasCode(error, 'UNSUPPORTED') || process.env.CI === 'true') throw error;
    console.warn(`Skipping the native map's tests. ${error.message}`);
    return undefined;
  }));

export function addonUnderTest() {
  if (addonPath === undefined) throw new Error('This test should have been skipped');
  return openAddon(addonPath);
}
