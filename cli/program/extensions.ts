import type { Command } from 'commander';
import { addConnectionOptions } from './instance-options.ts';
import { examples } from './options.ts';

export function registerExtensions(program: Command): void {
  const load = (): Promise<typeof import('../commands/extensions.ts')> => import('../commands/extensions.ts');
  const extension = program
    .command('extension')
    .description('Manage your own iterators, constraints and formatters')
    .addHelpText('after', examples('extension upload ranking.ts'));
  addConnectionOptions(extension.command('upload'))
    .description('Upload an ES module and its imports, in place of any with its name; servers use it at once')
    .argument('<file>', 'JavaScript or TypeScript that imports from cumulo/iterators')
    .option('--name <name>', "the module's name (default: the file's, without its extension)")
    .addHelpText('after', examples('extension upload ranking.ts'))
    .action(async (file, options) => (await load()).uploadExtension(file, options));
  addConnectionOptions(extension.command('list'))
    .description('List the types that the uploaded modules export')
    .addHelpText('after', examples('extension list'))
    .action(async (options) => (await load()).listExtensions(options));
  addConnectionOptions(extension.command('remove'))
    .description('Remove a module that no table uses')
    .argument('<name>')
    .addHelpText('after', examples('extension remove ranking'))
    .action(async (name, options) => (await load()).removeExtension(name, options));
}
