import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

export const CLI = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

/** A folder that is removed when the test ends. */
export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'cumulo-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

/**
 * Starts the built command, or another release's `cli`, with none of the developer's own CUMULO_ variables. It is killed
 * when the test ends.
 */
export function spawnCumulo(args, { env = {}, cwd = undefined, cli = CLI } = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('CUMULO_'));
  const child = spawn(process.execPath, [cli, ...args], { cwd, env: { ...Object.fromEntries(inherited), ...env } });
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr']) {
    child[stream].setEncoding('utf8').on('data', (text) => {
      output[stream] += text;
    });
  }
  // A command that refuses its arguments does not read its input.
  child.stdin.on('error', () => {});
  // Servers share their supervisor's standard error, so this also waits for them.
  const ended = once(child, 'close').then(([status, signal]) => ({ status, signal, ...output }));
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await ended;
  });

  /** Resolves to the match once the stream has shown it, and fails if the command ends without. */
  async function waitFor(stream, pattern) {
    for (let running = true; !pattern.test(output[stream]); ) {
      if (!running) throw new Error(`cumulo ${args.join(' ')} ended without ${pattern}:\n${output.stderr}`);
      running = await Promise.race([once(child[stream], 'data').then(() => true), ended.then(() => false)]);
    }
    return pattern.exec(output[stream]);
  }
  return { child, output, ended, waitFor };
}

/** Runs the built command to its end: `{ status, signal, stdout, stderr }`. */
export function cumulo(args, { input = '', ...options } = {}) {
  const { child, ended } = spawnCumulo(args, options);
  child.stdin.end(input);
  return ended;
}

/** The standard output of a command that must succeed. */
export async function cumuloOutput(args, options = {}) {
  const { status, stdout, stderr } = await cumulo(args, options);
  if (status !== 0) throw new Error(`cumulo ${args.join(' ')} ended with status ${status}:\n${stderr}`);
  return stdout;
}
