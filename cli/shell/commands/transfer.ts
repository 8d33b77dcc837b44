// The commands that move files between a folder on the user's machine and a table.

import { readdir } from 'node:fs/promises';
import { invalid } from '../../../lib/base/errors.ts';
import type { TableTransferReport, TransferOptions } from '../../../lib/client/files/types.ts';
import { counted, oneLine } from '../../printing/output.ts';
import type { Shell } from '../declaration.ts';
import { type Command, command, operand, operands, optionalOperand, toggle } from '../declaration.ts';
import { ShellError } from '../errors.ts';
import { UNSUPPORTED_IN_IMPORT } from '../unsupported.ts';
import { oneOf, text } from '../values.ts';
import { startOffline, table } from './shared.ts';

const directory = operand(text('DIR'));

function watched({ call: { signal }, setup: { io } }: Shell): TransferOptions {
  return {
    signal,
    onProgress: ({ step, done, total }) =>
      io.screen?.setActivity(`${step}: ${done} of ${counted(total, step === 'upload' ? 'file' : 'tablet')}`),
  };
}

async function warn({ out }: Shell, warnings: readonly string[]): Promise<void> {
  for (const warning of warnings) await out.log('WARN', oneLine(warning));
}

function settingNotes({ settings }: TableTransferReport): string[] {
  return settings.map(({ key, value, outcome, reason }) => `${outcome}: ${key}=${value} (${reason})`);
}

async function checkEmpty(path: string): Promise<void> {
  const names = await readdir(path).catch(() => undefined);
  if (names?.length !== 0) throw new ShellError('io', `${path} is not an empty directory`);
}

export const TRANSFER: readonly Command[] = [
  command({
    names: ['importdirectory'],
    description: 'moves the RFiles of a folder into a table, and those that fail to FAILDIR; SETTIME is true or false',
    parameters: {
      directory,
      second: operand(text('FAILDIR|SETTIME')),
      third: optionalOperand(oneOf('SETTIME', 'true', 'false')),
      table,
      allowEmpty: toggle('-i --ignore', 'allow an empty DIR, as the forms with FAILDIR always do'),
    },
    async run({ directory, second, third, allowEmpty, table: named }, shell) {
      const table = shell.tableOr(named);
      const failureDirectory = third === undefined && /^(true|false)$/i.test(second) ? undefined : second;
      const setTime = (failureDirectory === undefined ? second.toLowerCase() : third) === 'true';
      if (failureDirectory !== undefined) await checkEmpty(failureDirectory);
      const options = { ...watched(shell), failureDirectory, setTime };
      const report = await shell.client.tables.importDirectory(table, directory, options);
      const { imported, failed } = report;
      await warn(shell, [
        ...report.ignored.map((file) => `${file} does not end in .rf, and was left alone`),
        ...failed.map(({ reason }) => `Not imported: ${reason}`),
        ...report.notRemoved.map(({ file, reason }) => `${file} is still there: ${reason}`),
      ]);
      // Without a failure directory to look into, a script can learn of trouble only from the status.
      if (failureDirectory !== undefined) return;
      if (failed.length > 0) throw invalid(`${counted(failed.length, 'file')} of ${directory} could not be imported`);
      if (imported.length === 0 && !allowEmpty) throw invalid(`${directory} holds no RFiles. Use -i to allow that`);
    },
  }),
  command({
    names: ['exporttable'],
    description: 'writes an offline table, with its files, splits and properties, to a folder',
    parameters: { directory, table },
    async run({ directory, table }, shell) {
      const report = await shell.client.tables.exportTable(shell.tableOr(table), directory, watched(shell));
      await warn(shell, settingNotes(report));
    },
  }),
  command({
    names: ['importtable'],
    description: "creates a table from Cumulo's or Accumulo's export, which stays as it is",
    parameters: {
      name: operand(text('TABLE')),
      directories: operands(text('DIR'), 1),
      offline: startOffline,
      ...UNSUPPORTED_IN_IMPORT,
    },
    async run({ name, directories, offline }, shell) {
      const { tables } = shell.client;
      await warn(shell, settingNotes(await tables.importTable(name, directories, watched(shell))));
      if (offline) await tables.offline(name, shell.call);
    },
  }),
];
