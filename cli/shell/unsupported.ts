// The commands and flags of Accumulo 2.1 whose features Cumulo lacks. Each is refused by name, with its reason.
import { type RefusedFlag, refusedFlag } from './declaration.ts';

const NO_SUMMARIES = 'Cumulo keeps no summaries';
const NO_SAMPLES = 'Cumulo keeps no samples';

export const UNSUPPORTED_COMMANDS: ReadonlyMap<string, string> = new Map([
  ['summaries', NO_SUMMARIES],
  ['fate', 'Cumulo has no FATE. List and cancel operations with cumulo admin operations'],
  ['listbulk', 'a bulk import is an operation. List those with cumulo admin operations'],
  ['script', 'the shell has no script engines. Use execfile, or the client'],
  ['extensions', 'the shell loads no extensions. Upload code for the servers with cumulo extension upload'],
]);

/** Each is named by its forms. */
function refusedFlags(reason: string, ...flags: string[]): Readonly<Record<`-${string}`, RefusedFlag>> {
  return Object.fromEntries(flags.map((forms) => [forms, refusedFlag(forms, reason)]));
}

export const UNSUPPORTED_IN_SCANS = {
  ...refusedFlags(NO_SAMPLES, '--sample'),
  ...refusedFlags('Cumulo has no scan executors to give hints to', '--execution-hints'),
};

export const UNSUPPORTED_IN_COMPACT = {
  ...refusedFlags(
    'Cumulo has no compaction plugins',
    '-s --strategy',
    '-sc --strategyConfig',
    '--selector',
    '--selectorConfig',
    '--configurer',
    '--configurerConfig',
    '--exec-hints',
  ),
  ...refusedFlags(NO_SUMMARIES, '--sf-no-summary', '--sf-extra-summary'),
  ...refusedFlags(NO_SAMPLES, '--sf-no-sample'),
  ...refusedFlags(
    "this command takes all of a tablet's files",
    '--sf-ename',
    '--sf-epath',
    '--sf-lt-esize',
    '--sf-gt-esize',
    '--min-files',
  ),
  ...refusedFlags(
    "files are written by the table's table.file. properties. Set those first",
    '--out-data-bs',
    '--out-index-bs',
    '--out-compress',
  ),
  ...refusedFlags('files are not kept in HDFS', '--out-hdfs-bs', '--out-replication'),
};

export const UNSUPPORTED_IN_IMPORT = refusedFlags('an import writes no mapping file', '-m --mapping');
