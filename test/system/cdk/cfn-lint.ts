import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

export const CFN_LINT_LOCK = fileURLToPath(new URL('./cfn-lint.txt', import.meta.url));
/** CDK states dependencies that references already imply. */
const IGNORED_RULES = ['W3005'];
const run = promisify(execFile);

/** Resolves to the findings, as `{ file, rule, message }`. */
export async function cfnLint(python, templates) {
  const args = ['--format', 'json', '--non-zero-exit-code', 'none', '--ignore-checks', ...IGNORED_RULES];
  const main = 'from cfnlint.runner import main; main()';
  const { stdout } = await run(python, ['-c', main, ...args, '--template', ...templates]);
  return JSON.parse(stdout).map(({ Filename, Rule, Message }) => ({ file: Filename, rule: Rule.Id, message: Message }));
}
