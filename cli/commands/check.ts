import { invalid } from '../../lib/base/errors.ts';
import type { CheckOptions } from '../../lib/client/admin/check.ts';
import { lossLines } from '../printing/losses.ts';
import { counted, print, terminalSafe } from '../printing/output.ts';
import { type ConnectionOptions, withClient } from '../support/connection.ts';

export async function check(options: ConnectionOptions & CheckOptions): Promise<void> {
  const { repair, acceptLoss } = options;
  if (acceptLoss && !repair)
    throw invalid(
      '--accept-loss gives up data, and so needs --repair too\nTo see what is lost first, run cumulo check --deep',
    );
  const deep = options.deep || acceptLoss;
  const report = await withClient(options, (client) => client.check({ deep, repair, acceptLoss }), { create: false });
  const { tables, tablets, files, bytes, repaired, problemCount, problems } = report;
  const lines = [
    ...problems,
    ...(problemCount > problems.length ? [`… and ${problemCount - problems.length} more`] : []),
    ...lossLines(report),
    ...(repaired > 0 ? [`Corrected ${counted(repaired, 'count')}`] : []),
    `${deep ? 'Read' : 'Checked'} ${counted(tables, 'table')}, ${counted(tablets, 'tablet')} and ${counted(files, 'file')} ` +
      `of ${counted(bytes, 'byte')}: ${problemCount === 0 ? 'no problems' : counted(problemCount, 'problem')}`,
  ];
  await print(`${terminalSafe(lines.join('\n'))}\n`);
  if (problemCount > 0) process.exitCode = 1;
}
