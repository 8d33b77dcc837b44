import { CumuloError, invalid } from '../../lib/base/errors.ts';
import { FAULTS, type Findings } from '../continuous/findings.ts';
import { ingest } from '../continuous/ingest.ts';
import { verify } from '../continuous/verify.ts';
import { walk } from '../continuous/walk.ts';
import { counted, note, print } from '../printing/output.ts';
import { type ConnectionOptions, withClient } from '../support/connection.ts';
import { stopRequested } from '../support/stop-signals.ts';

export interface BoundedOptions extends ConnectionOptions {
  readonly entries?: number;
  /** In milliseconds. */
  readonly duration?: number;
  readonly rate?: number;
}

const PROGRESS_EVERY_MS = 10_000;

export async function continuousIngest(table: string, options: BoundedOptions): Promise<void> {
  checkBounded(options);
  const written = await withClient(options, (client) =>
    ingest(client, table, { ...options, signal: endSignal(options), onProgress: progress('Wrote') }),
  );
  await print(`entries ${written}\n`);
}

export async function continuousWalk(table: string, options: BoundedOptions): Promise<void> {
  checkBounded(options);
  const findings = await withClient(
    options,
    (client) => walk(client, table, { ...options, signal: endSignal(options), onProgress: progress('Read') }),
    { create: false },
  );
  await conclude(table, findings);
}

export async function continuousVerify(table: string, options: ConnectionOptions): Promise<void> {
  const findings = await withClient(options, (client) => verify(client, table, progress('Read')), { create: false });
  if (findings.counts.lost > 0) note('If an ingest is still running, its newest entries look lost: let it end first');
  await conclude(table, findings);
}

function checkBounded({ entries, duration }: BoundedOptions): void {
  if (entries === undefined && duration === undefined) throw invalid('Say when to end with --entries or --duration');
}

function endSignal({ duration }: BoundedOptions): AbortSignal {
  const end = new AbortController();
  void stopRequested().then(() => end.abort());
  if (duration !== undefined) setTimeout(() => end.abort(), duration).unref();
  return end.signal;
}

function progress(verb: string): (entries: number) => void {
  let shownMs = performance.now();
  return (entries) => {
    if (performance.now() - shownMs < PROGRESS_EVERY_MS) return;
    shownMs = performance.now();
    note(`${verb} ${counted(entries, 'entry', 'entries')}`);
  };
}

async function conclude(table: string, { entries, counts, examples, clean }: Findings): Promise<void> {
  await print(`entries ${entries}\n${FAULTS.map((fault) => `${fault} ${counts[fault]}\n`).join('')}`);
  if (!clean) throw new CumuloError('CORRUPT', [`The table ${table} fails its check`, ...examples].join('\n'));
}
