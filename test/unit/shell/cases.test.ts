// A case is a session as it looks on the screen, after the banner. The lines under a command that start with `<`
// answer its questions, and TMP is a folder that holds the empty folders `empty` and `failures`, and `junk/bad.rf`.
// Add commands to a case, run the tests with -u, and read what they printed.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { COMMAND_GROUPS } from '../../../cli/shell/commands/index.ts';
import { temporaryFolder } from '../../support/cli.ts';
import { mockInstance, shellOn } from './support.ts';

const FOLDER = fileURLToPath(new URL('cases/', import.meta.url));
const PROMPT = /^\w+@mock(?: !?[\w.]+)?> /;

const cases = readdirSync(FOLDER).map((name) => {
  const steps = [];
  for (const line of readFileSync(FOLDER + name, 'utf8').split('\n')) {
    if (PROMPT.test(line)) steps.push({ command: line.replace(PROMPT, ''), answers: [] });
    else if (/^<( |$)/.test(line)) steps.at(-1).answers.push(line);
  }
  return { name, steps };
});

function scratchFolder() {
  const folder = temporaryFolder();
  for (const name of ['empty', 'failures', 'junk']) mkdirSync(join(folder, name));
  writeFileSync(join(folder, 'junk', 'bad.rf'), 'not an RFile');
  return folder;
}

test.for(cases)('$name', async ({ name, steps }) => {
  const mock = await mockInstance();
  const scratch = scratchFolder();
  const input = steps.flatMap(({ command, answers }) => [command, ...answers.map((line) => line.slice(2))]);
  const { output, status } = await shellOn(mock, { input: `${input.join('\n').replaceAll('TMP', scratch)}\n` });

  let step = 0;
  const session = output
    .slice(output.indexOf('root@mock> '))
    .replace(/^\w+@mock( !?[\w.]+)?> \n$(?!.)/m, '')
    .replaceAll(scratch, 'TMP')
    .replace(/ \(request [\w-]+\)/g, '')
    .replaceAll(mock.client.instance.id, 'ID')
    .replace(/^(- version: ).*/gm, '$1VERSION')
    .replace(/(: until )\d\S+/g, '$1TIME')
    .replace(/^(Trace started at ).*/gm, '$1TIME')
    // Which records are read, and how long anything takes, differs from run to run.
    .replace(/^ *\d+\+.* records\.\w+\n/gm, '')
    .replace(/^[ \d]{5}\+[ \d]{5}( +\w+@)\S+/gm, '    T+T    $1HOST')
    // The wording of flags and of iterators' options is free.
    .replace(/^(usage: \S+).*\n(( {2}|description: ).*\n)+/gm, '$1 …\n')
    .replace(/^(?!-{10}> |Name for).*\n(?=-{10}> )/gm, '…\n')
    .replace(/^(-{10}> set \w+ parameter \w+), .*: /gm, '$1, …: ')
    .replace(/^(-{10}> entering options: ).*/gm, '$1…')
    .split('\n')
    .flatMap((line) => (PROMPT.test(line) ? [line, ...steps[step++].answers] : [line]));
  await expect(`${session.join('\n')}status ${status}\n`).toMatchFileSnapshot(FOLDER + name);
});

test('every command is in a case', () => {
  const used = new Set(cases.flatMap(({ steps }) => steps.map(({ command }) => command.split(' ')[0])));
  const names = COMMAND_GROUPS.flatMap(({ commands }) => commands.flatMap(({ names }) => names));
  expect(names.filter((name) => !used.has(name))).toEqual([]);
});
