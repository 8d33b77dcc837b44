import type { Command } from 'commander';
import { addConnectionOptions } from './instance-options.ts';
import { examples } from './options.ts';

export function registerExtensions(program: Command): void {
  const load = (): Promise<typeof import('../commands/extensions.ts')> => import('../commands/extensions.ts');
  const extension = program
    .command('extension')
    .description('Manage your own iterators, constraints and formatters')
    .addHelpText('after', examples('extension upload ranking.ts', 'extension upload app.jar'));
  addConnectionOptions(extension.command('upload'))
    .description('Upload an ES module and its imports, or jars, in place of any with the same name')
    .argument('<file>', 'JavaScript or TypeScript that imports from cumulo/iterators, or a jar')
    .argument('[jars...]', 'more jars')
    .option('--name <name>', "the module's name (default: the file's, without its extension)")
    .option('--context <name>', 'the class loader context of the jars (default: the class path of every table)')
    .addHelpText('after', examples('extension upload ranking.ts', 'extension upload app.jar lib/*.jar --context app'))
    .action(async (file, jars, options) => (await load()).uploadExtension([file, ...jars], options));
  addConnectionOptions(extension.command('list'))
    .description('List the types that the uploaded modules export, and the jars')
    .addHelpText('after', examples('extension list'))
    .action(async (options) => (await load()).listExtensions(options));
  addConnectionOptions(extension.command('remove'))
    .description('Remove a module, or jars, that no table uses')
    .argument('<name>', 'a module or a jar')
    .argument('[jars...]', 'more jars')
    .option('--context <name>', 'the class loader context of the jars (default: the class path of every table)')
    .addHelpText('after', examples('extension remove ranking', 'extension remove app.jar --context app'))
    .action(async (name, jars, options) => (await load()).removeExtension([name, ...jars], options));
  extension
    .command('build-host')
    .description('Build the Java host with Maven now, and not when a server first needs it, and print its folder')
    .addHelpText('after', examples('extension build-host'))
    .action(async () => (await load()).buildJavaHost());
}
