import type { Command } from 'commander';
import { addConnectionOptions } from './instance-options.ts';
import { examples } from './options.ts';

export function registerCheck(program: Command): void {
  addConnectionOptions(program.command('check'))
    .description('Verify tablet chains, reference counts and files; the status is 1 if there is a problem')
    .option('--deep', 'also read all the data that tables refer to')
    .option('--repair', 'correct wrong reference counts')
    .option('--accept-loss', 'with --repair: read every file, give up for good what is lost, and serve the rest')
    .addHelpText('after', examples('check --deep', 'check --repair --accept-loss'))
    .action(async (options) => (await import('../commands/check.ts')).check(options));
}
