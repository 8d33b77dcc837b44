import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { COMMAND_GROUPS } from '../../../cli/shell/commands/index.ts';
import { flagsOf } from '../../../cli/shell/declaration.ts';
import { flagForms, synopsis } from '../../../cli/shell/usage.ts';

const PAGE = fileURLToPath(new URL('../../../docs/shell.md', import.meta.url));
const MARK = '<!-- The rest is generated: npx vitest run --project unit test/unit/shell/docs -u -->\n';

const scan = COMMAND_GROUPS.flatMap(({ commands }) => commands).find(({ names }) => names.includes('scan'));
const code = (flag) => `\`${flagForms(flag)}\``;

function section(command) {
  const flags = flagsOf(command);
  // The many flags of a scan are listed once.
  const lacking = flagsOf(scan).filter((flag) => !flags.includes(flag));
  const likeScan = command !== scan && lacking.length < 3;
  const own = flags.filter((flag) => !likeScan || !flagsOf(scan).includes(flag));
  const inherited = likeScan ? `\nIt takes the flags of \`scan\`, except ${lacking.map(code).join(' and ')}.` : '';
  return [
    `### ${command.names.join(', ')}\n`,
    `\`${synopsis(command)}\` ${command.description}.${inherited}\n`,
    ...(own.length === 0 ? [] : [own.map((flag) => `- ${code(flag)}: ${flag.description}\n`).join('')]),
  ];
}

test('docs/shell.md lists the commands as they are declared', async () => {
  const reference = COMMAND_GROUPS.flatMap(({ title, commands }) => [`## ${title}\n`, ...commands.flatMap(section)]);
  const [written] = readFileSync(PAGE, 'utf8').split(MARK);
  await expect([written + MARK, ...reference].join('\n')).toMatchFileSnapshot(PAGE);
});
