import { Command } from 'commander';
import { addConnectionOptions } from '../../../../cli/program/instance-options.ts';
import { createProgram } from '../../../../cli/program.ts';
import { COMMAND_GROUPS } from '../../../../cli/shell/commands/index.ts';
import { flagsOf } from '../../../../cli/shell/declaration.ts';
import { flagForms, synopsis } from '../../../../cli/shell/usage.ts';

const optionsOf = ({ options }) =>
  options
    .map(({ flags, argChoices, defaultValue }) => {
      const choices = argChoices ? ` ${argChoices.join('|')}` : '';
      return `[${flags}${choices}${defaultValue === undefined ? '' : ` = ${defaultValue}`}]`;
    })
    .join(' ');

const CONNECTION = optionsOf(addConnectionOptions(new Command()));

function linesOf(command, prefix) {
  const name = `${prefix}${command.name()}`;
  const operands = command.registeredArguments.map((each) => {
    const label = `${each.name()}${each.variadic ? '...' : ''}`;
    return each.required ? `<${label}>` : `[${label}]`;
  });
  return [
    [name, ...operands, optionsOf(command).replace(CONNECTION, 'CONNECTION')].join(' ').trim(),
    ...command.commands.flatMap((each) => linesOf(each, `${name} `)),
  ];
}

export function commandsReport() {
  const inShell = COMMAND_GROUPS.flatMap(({ commands }) => commands).map((command) =>
    [
      synopsis(command, command.names.join('|')).replace(' [flags]', ''),
      ...flagsOf(command).map((flag) => `[${flagForms(flag)}]`),
    ].join(' '),
  );
  return { Commands: [...linesOf(createProgram(), '').sort(), `CONNECTION = ${CONNECTION}`], Shell: inShell.sort() };
}
