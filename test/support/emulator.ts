import { randomBytes } from 'node:crypto';
import { describe, inject } from 'vitest';
import type { Emulator } from '../../localstack/emulator.ts';

declare module 'vitest' {
  interface ProvidedContext {
    emulator?: Pick<Emulator, 'endpoint' | 'environment'>;
  }
}

/** As `describe`, but skipped where the emulator cannot run. The project's setup has then said why. */
export const describeOnEmulator = describe.skipIf(inject('emulator') === undefined);

/** The emulator that all tests of the `localstack` project share. */
export function emulator() {
  const running = inject('emulator');
  if (running === undefined) throw new Error('No emulator is running: put this test inside describeOnEmulator');
  return running;
}

/** A bucket, a table and a stream that no other test uses. */
export async function freshResources(shards = 2) {
  // It loads the CDK, which takes seconds.
  const { createResources } = await import('./emulator-resources.ts');
  return createResources(emulator(), { name: `cumulo-${randomBytes(6).toString('hex')}`, shards });
}
