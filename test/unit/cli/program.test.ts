import { expect, test } from 'vitest';
import { createProgram } from '../../../cli/program.ts';

const withDescendants = (command) => [command, ...command.commands.flatMap(withDescendants)];

test.each(withDescendants(createProgram()).map((command) => [command.name(), command]))(
  'the help of %s has an example',
  (_, command) => {
    let help = '';
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    expect(help).toMatch(/Examples?:\n.*cumulo /);
  },
);
