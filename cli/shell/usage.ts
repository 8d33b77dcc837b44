import { type Command, type CommandGroup, type Flag, flagsOf, formsOf, HELP, operandsOf } from './declaration.ts';

/** The command's name, what it needs, and its operands. */
export function synopsis(command: Command, name = command.names[0]): string {
  const flags = flagsOf(command);
  const short = (flag: Flag): string => [formsOf(flag)[0], flag.value?.label ?? []].flat().join(' ');
  const choices = flags.filter((flag) => command.oneOf?.some((key) => command.parameters[key] === flag));
  const required = flags.filter(({ least }) => least > 0);
  return [
    name,
    ...operandsOf(command).map(({ value, least, most }) => {
      const label = most > 1 ? `${value.label}...` : value.label;
      return least === 0 ? `[${label}]` : label;
    }),
    ...required.map(short),
    ...(choices.length > 0 ? [`(${choices.map(short).join(' | ')})`] : []),
    ...(flags.length > required.length + choices.length ? ['[flags]'] : []),
  ].join(' ');
}

export function flagForms(flag: Flag): string {
  return `${formsOf(flag).join(',')}${flag.value === undefined ? '' : ` ${flag.value.label}`}`;
}

export function usage(command: Command, name: string, width: number): string[] {
  const flags = [...flagsOf(command), HELP];
  const indent = Math.min(Math.max(...flags.map((flag) => flagForms(flag).length)), 32);
  return [
    ...wrapped('usage: ', synopsis(command, name), width),
    ...wrapped('description: ', command.description, width),
    ...flags.flatMap((flag) => wrapped(`  ${flagForms(flag).padEnd(indent)}  `, flag.description, width)),
  ];
}

export function overview(groups: readonly CommandGroup[], width: number): string[] {
  const longest = Math.max(
    ...groups.flatMap(({ commands }) => commands.flatMap(({ names }) => names.map((name) => name.length))),
  );
  return groups.flatMap(({ title, commands }) => [
    `-- ${title} --`,
    ...commands.flatMap(({ names, description }) =>
      names.flatMap((name, i) =>
        wrapped(`${name.padEnd(longest)}  -  `, i === 0 ? description : `the same as ${names[0]}`, width),
      ),
    ),
    '',
  ]);
}

function wrapped(head: string, text: string, width: number): string[] {
  const [first, ...words] = text.split(' ');
  const lines = [head + first];
  for (const word of words) {
    if (lines[lines.length - 1].length + 1 + word.length > width) lines.push(' '.repeat(head.length) + word);
    else lines[lines.length - 1] += ` ${word}`;
  }
  return lines;
}
