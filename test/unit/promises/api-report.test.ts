import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { commandsReport } from './report/commands.ts';
import { httpReport } from './report/http.ts';
import { pythonReport } from './report/python.ts';
import { settingsReport } from './report/settings.ts';
import { typescriptReport } from './report/typescript.ts';

const ROOT = fileURLToPath(new URL('../../..', import.meta.url));
const HEADER = `What Cumulo promises. Lines may be added; docs/compatibility.md says which changes are allowed.
To update: npm test -- api-report -u
`;

test('the public API is as api-report.txt has it', async () => {
  const sections = Object.entries({
    ...typescriptReport(ROOT),
    ...pythonReport(ROOT),
    ...commandsReport(),
    ...httpReport(),
    ...settingsReport(ROOT),
  });
  expect(sections.filter(([, lines]) => lines.length === 0)).toEqual([]);
  const report = [HEADER, ...sections.map(([title, lines]) => `## ${title}\n\n${lines.join('\n')}\n`)].join('\n');
  await expect(report).toMatchFileSnapshot('api-report.txt');
});
