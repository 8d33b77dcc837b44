import type { Command } from 'commander';
import { addConnectionOptions } from './instance-options.ts';
import { examples } from './options.ts';

export function registerCheck(program: Command): void {
  addConnectionOptions(program.command('check'))
    .description('Verify tablet chains, reference counts and files; the status is 1 if there is a problem')
    .option('--deep', 'also read every file whole')
    .option('--repair', 'correct wrong reference counts')
    .addHelpText('after', examples('check --deep'))
    .action(async (options) => (await import('../commands/check.ts')).check(options));
}
