// The global setup of the `localstack` project. Vitest runs it only when one of that project's tests is to run.
import type { TestProject } from 'vitest/node';
import { hasCode } from '../../lib/base/errors.ts';
import { startEmulator } from '../../localstack/emulator.ts';

export default async function setup(project: TestProject) {
  try {
    const { endpoint, environment, stop } = await startEmulator();
    project.provide('emulator', { endpoint, environment });
    return stop;
  } catch (error) {
    if (!hasCode(error, 'UNSUPPORTED') || process.env.CI === 'true') throw error;
    const { testFiles } = await project.globTestFiles();
    console.warn([`Skipping these tests. ${error.message}`, ...testFiles].join('\n  '));
    return undefined;
  }
}
