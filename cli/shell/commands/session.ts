import { groupBy } from '../../../lib/base/collections.ts';
import { sleep } from '../../../lib/base/runtime/waiting.ts';
import { banner } from '../banner.ts';
import type { Shell } from '../declaration.ts';
import { type Command, command, operand, operands, optionalOperand, toggle } from '../declaration.ts';
import { ShellError } from '../errors.ts';
import { BUILT_IN_CLASSES } from '../formats.ts';
import { fileLines } from '../text-lines.ts';
import { overview, usage } from '../usage.ts';
import { fileName, seconds, text } from '../values.ts';
import { iteratorLines } from './iterators.ts';
import { noPagination } from './shared.ts';

function details({ user, setup: { authTimeoutMs }, debug, scanIterators }: Shell): string[] {
  return [
    `- Current user: ${user}`,
    `- Authorization timeout: ${authTimeoutMs === undefined ? 'disabled' : `${Math.round(authTimeoutMs / 1000)}s`}`,
    `- Debug: ${debug ? 'on' : 'off'}`,
    ...[...scanIterators].flatMap(([table, iterators]) => [
      `- Session scan iterators for table ${table}:`,
      ...iterators.flatMap((iterator) => iteratorLines(iterator, '')),
    ]),
    '- ',
  ];
}

export const SESSION: readonly Command[] = [
  command({
    names: ['help', '?'],
    description: 'lists the commands, or explains some',
    parameters: {
      names: operands(text('COMMAND', 'commands')),
      noPagination,
      noWrap: toggle('-nw --no-wrap', 'do not break long lines'),
    },
    async run(args, shell) {
      const width = args.noWrap ? Number.POSITIVE_INFINITY : shell.out.width;
      if (args.names.length === 0) await shell.out.list([overview(shell.setup.groups, width)], args);
      for (const name of args.names) {
        const command = shell.findCommand(name);
        await (command === undefined ? shell.reportUnknown(name) : shell.out.list([usage(command, name, width)], args));
      }
    },
  }),
  command({
    names: ['about', 'info'],
    description: 'shows the banner',
    parameters: { verbose: toggle('-v --verbose', "show the shell's settings too") },
    run: ({ verbose }, shell) => shell.out.say([...banner(shell.client), ...(verbose ? details(shell) : [])]),
  }),
  command({
    names: ['exit', 'quit', 'bye'],
    description: 'leaves the shell',
    parameters: {},
    run(_, shell) {
      shell.exited = true;
    },
  }),
  command({
    names: ['execfile'],
    description: 'runs each line of a file',
    parameters: { file: operand(fileName), echo: toggle('-v --verbose', 'show each command') },
    run: async ({ file, echo }, shell) => shell.runScript(await fileLines(file), { echo }),
  }),
  command({
    names: ['history'],
    description: 'lists earlier commands',
    parameters: { clear: toggle('-c --clear', 'forget them'), noPagination },
    async run(args, { setup: { history }, out }) {
      if (args.clear) history.clear();
      else await out.list([history.lines.map((line, i) => `${i} ${line}`)], args);
    },
  }),
  command({
    names: ['sleep'],
    description: 'waits; fractions of a second are allowed',
    parameters: { seconds: operand(seconds) },
    run: ({ seconds }, { clock, call }) => sleep(clock, seconds * 1000, call.signal),
  }),
  command({
    names: ['clear', 'cls'],
    description: 'clears the screen',
    parameters: {},
    run: (_, { out }) => out.clearScreen(),
  }),
  command({
    names: ['debug'],
    description: 'shows or sets whether commands are timed, and errors come with stack traces',
    parameters: { state: optionalOperand(text('on|off', ['on', 'off'])) },
    async run({ state }, shell) {
      if (state === undefined) return shell.out.say(shell.debug ? 'on' : 'off');
      if (!/^(on|off)$/i.test(state)) throw new ShellError('badArgument', "Argument must be 'on' or 'off'");
      shell.debug = state.toLowerCase() === 'on';
    },
  }),
  command({
    names: ['classpath'],
    description: 'shows where extension code comes from',
    parameters: {},
    async run(_, { client, call, out }) {
      const modules = await client.extensions.list(call);
      const classPaths = groupBy(await client.extensions.listJars(call), ({ context }) => context);
      await out.say([
        'Iterators and constraints: built into the servers',
        'Formatters and interpreters: built into the shell',
        ...BUILT_IN_CLASSES.map((name) => `\t${name}`),
        ...modules.flatMap(({ name, types }) => [
          `Uploaded module ${name}:`,
          ...Object.entries(types).map(([type, kind]) => `\t${type} (${kind})`),
        ]),
        ...[...classPaths].flatMap(([context, jars]) => [
          context === undefined ? 'Uploaded jars of every table:' : `Uploaded jars of the context ${context}:`,
          ...jars.map(({ name }) => `\t${name}`),
        ]),
      ]);
    },
  }),
];
