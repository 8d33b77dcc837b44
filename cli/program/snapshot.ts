import type { Command } from 'commander';
import { addConnectionOptions } from './instance-options.ts';
import { examples } from './options.ts';

export function registerSnapshot(program: Command): void {
  const load = (): Promise<typeof import('../commands/snapshot.ts')> => import('../commands/snapshot.ts');
  const copies = (): Promise<typeof import('../commands/snapshot-copies.ts')> =>
    import('../commands/snapshot-copies.ts');
  const snapshot = program
    .command('snapshot')
    .description('Take, restore and export snapshots; bring back deleted tables')
    .addHelpText('after', examples('snapshot create monday', 'snapshot restore monday places --as old_places'));
  const subcommand = (name: string, description: string, ...lines: string[]): Command =>
    addConnectionOptions(snapshot.command(name))
      .description(description)
      .addHelpText('after', examples(...lines.map((line) => `snapshot ${name} ${line}`)));

  subcommand('create', 'Take a snapshot, which copies no data; the tables stay in use', 'monday places')
    .argument('<name>')
    .argument('[table...]', 'the tables (default: all)')
    .action(async (name, tables, options) => (await load()).create(name, tables, options));
  subcommand('list', 'List the snapshots, and the deleted tables that can be brought back', '--json')
    .option('--json', 'print JSON')
    .action(async (options) => (await load()).list(options));
  subcommand('restore', "Make a table from one of a snapshot's", 'monday places --as old_places')
    .argument('<name>')
    .argument('<table>')
    .option('--as <new>', 'the name to give the table')
    .action(async (name, table, options) => (await load()).restore(name, table, options));
  subcommand('delete', 'Delete a snapshot, which frees the files that only it needs', 'monday')
    .argument('<name>')
    .action(async (name, options) => (await load()).remove(name, options));
  subcommand('undelete', 'Bring back the table of this name that was deleted last', 'places')
    .argument('<table>')
    .option('--as <new>', 'the name to give the table')
    .action(async (table, options) => (await load()).undelete(table, options));
  subcommand('purge', 'Give up for good the table of this name that was deleted last', 'places')
    .argument('<table>')
    .action(async (table, options) => (await load()).purge(table, options));
  subcommand('export', 'Copy a snapshot out, less the files that are there already', 'monday s3://backups/cumulo/')
    .argument('<name>')
    .argument('<destination>', 'a folder, or s3://BUCKET/PREFIX/ with your own AWS credentials')
    .action(async (name, destination, options) => (await copies()).exportTo(name, destination, options));
  subcommand('import', 'Copy an exported snapshot in, ready to restore from', 'monday /mnt/backups')
    .argument('<name>')
    .argument('<source>', 'where it was exported to')
    .option('--as <new>', 'the name to give the snapshot')
    .action(async (name, source, options) => (await copies()).importFrom(name, source, options));
}
