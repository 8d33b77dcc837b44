import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome'];
/** Left to itself it calls its maker's servers. */
const OFFLINE = ['--disable-background-networking', '--disable-component-update', '--disable-sync', '--disable-quic'];

/** Where Chromium is. If it is missing this says so and returns `undefined`, or in CI fails. */
export function findChromium() {
  const onPath = (process.env.PATH ?? '').split(delimiter).flatMap((folder) => NAMES.map((name) => join(folder, name)));
  const found = process.env.CHROMIUM || onPath.find((path) => existsSync(path));
  if (found !== undefined) return found;
  const reason = "The monitor's browser tests need Chromium: put it on the PATH, or name it in CHROMIUM";
  if (process.env.CI === 'true') throw new Error(reason);
  console.warn(`${reason}. Skipping them`);
  return undefined;
}

export function launchBrowser(executablePath: string) {
  return chromium.launch({ executablePath, args: [...OFFLINE, '--disable-gpu', '--no-first-run'] });
}
