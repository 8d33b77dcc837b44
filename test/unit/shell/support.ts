import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { PipedIo } from '../../../cli/shell/io/piped.ts';
import { runShellAs } from '../../../cli/shell/shell.ts';
import { createMockInstance } from '../../../cli/testing/index.ts';
import { temporaryFolder } from '../../support/cli.ts';

/** A mock instance that ends with the test. */
export async function mockInstance(options = {}) {
  const mock = await createMockInstance(options);
  onTestFinished(() => mock.close());
  return mock;
}

/** Runs a shell as root, with `input` on standard input. The times are taken off log lines. */
export async function shellOn(mock, { input = '', ...options }) {
  let output = '';
  const io = new PipedIo([Buffer.from(input)], async (text) => {
    output += text;
  });
  const account = {
    user: 'root',
    password: mock.rootPassword,
    logIn: (login) => mock.connect(login),
  };
  const status = await runShellAs(account, { io, historyFile: join(temporaryFolder(), 'history'), ...options });
  return { status, output: output.replace(/^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d,\d{3} \[shell\.Shell\] /gm, '') };
}

/** Runs the lines as `-e` does. */
export function execute(mock, lines, options = {}) {
  return shellOn(mock, { script: { lines, verbose: false, thenInput: false }, ...options });
}
