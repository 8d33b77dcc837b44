import type { Command } from 'commander';
import { addConnectionOptions } from './instance-options.ts';
import { examples } from './options.ts';

export function registerTail(program: Command): void {
  const command = program
    .command('tail')
    .description("Write a table's changes to standard output as they happen, one JSON line each")
    .argument('<table>', 'it must have the property table.changes.retention')
    .option('--from <place>', 'now, oldest or a cursor', 'now')
    .option('--prefix <text>', 'only the rows that start with this')
    .option('-s, --authorizations <list>', 'the authorizations to read with, separated by commas (default: none)')
    .option('--cursors', 'give each line the cursor that resumes after it')
    .option('--no-follow', 'end once every change so far has been written');
  addConnectionOptions(command)
    .addHelpText('after', examples('tail events', 'tail events --from oldest --no-follow -s audit'))
    .action(async (table, options) => (await import('../commands/tail.ts')).tail(table, options));
}
