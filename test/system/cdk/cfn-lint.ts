import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const LOCK = fileURLToPath(new URL('./cfn-lint.txt', import.meta.url));
/** CDK states dependencies that references already imply. */
const IGNORED_RULES = ['W3005'];
const run = promisify(execFile);

/** Installs into the user's cache, unless an earlier run did so from the same lock. */
async function installedPython(python) {
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'cumulo');
  const hash = createHash('sha256').update(`${python.path} ${python.version}`).update(readFileSync(LOCK));
  const folder = join(cache, `cfn-lint-${hash.digest('hex').slice(0, 12)}`);
  if (!existsSync(folder)) {
    mkdirSync(cache, { recursive: true });
    // Named only when whole, so that an interrupted install leaves no broken one.
    const partial = mkdtempSync(`${folder}.partial-`);
    try {
      await run(python.path, ['-m', 'venv', partial]);
      await run(join(partial, 'bin', 'python'), [
        '-m',
        'pip',
        'install',
        '-q',
        '--no-compile',
        '--no-deps',
        '-r',
        LOCK,
      ]);
      renameSync(partial, folder);
    } catch (error) {
      if (!existsSync(folder)) throw error;
    } finally {
      rmSync(partial, { recursive: true, force: true });
    }
  }
  return join(folder, 'bin', 'python');
}

/** Resolves to the findings, as `{ file, rule, message }`. */
export async function cfnLint(python, templates) {
  const args = ['--format', 'json', '--non-zero-exit-code', 'none', '--ignore-checks', ...IGNORED_RULES];
  const main = 'from cfnlint.runner import main; main()';
  const { stdout } = await run(await installedPython(python), ['-c', main, ...args, '--template', ...templates]);
  return JSON.parse(stdout).map(({ Filename, Rule, Message }) => ({ file: Filename, rule: Rule.Id, message: Message }));
}
