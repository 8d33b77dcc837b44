import { type Command, Option } from 'commander';
import { addConnectionOptions } from './instance-options.ts';
import { examples, repeated, wholeNumber } from './options.ts';

export function registerBackup(program: Command): void {
  const load = (): Promise<typeof import('../commands/backup.ts')> => import('../commands/backup.ts');
  const except = (what: string): Option =>
    new Option('--except <table>', `leave this ${what} out; may be repeated`).argParser(repeated);

  addConnectionOptions(program.command('backup'))
    .description('Copy the whole instance out, less the files that are there already')
    .argument('<destination>', 'a folder, or s3://BUCKET/PREFIX/ with your own AWS credentials')
    .option('--keep <count>', "then remove all but this many of the instance's backups", wholeNumber(1))
    .addOption(except('table'))
    .option('--json', 'also print the result as a line of JSON')
    .addHelpText('after', examples('backup ./backups', 'backup s3://backups/cumulo/ --keep 14'))
    .action(async (destination, options) => (await load()).backUpTo(destination, options));

  addConnectionOptions(program.command('restore'))
    .description('Bring a backup into an empty instance, or go on with one that was interrupted')
    .argument('[source]', 'where the backup was made')
    .option('--backup <name>', 'which one (default: the latest that is not empty)')
    .addOption(except('table or jar'))
    .addOption(new Option('--list', 'only list the backups').conflicts(['backup', 'except', 'verify']))
    .option('--verify', 'only read the whole backup, to see that it could be restored')
    .addOption(
      new Option('--abandon', 'remove all that an unfinished restore has brought').conflicts([
        'backup',
        'except',
        'list',
        'verify',
      ]),
    )
    .addHelpText('after', examples('restore ./backups --data ./recovered', 'restore s3://backups/cumulo/ --list'))
    .action(async (source, options) => (await load()).restoreFrom(source, options));
}
