// What one core of this machine can do at best, from Node: the limits that the workloads run into.
import { once } from 'node:events';
import { closeSync, fdatasyncSync, openSync, readFileSync, writeSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { sumOf } from '../../lib/base/collections.ts';
import { KiB, MiB } from '../../lib/base/limits.ts';
import { loadCodec } from '../../lib/rfile/codecs.ts';
import { Key, writeRFile } from '../../lib/rfile/index.ts';
import { loadMemtableFactory } from '../../tserver-fargate/memtable/load.ts';
import { type Child, withChild } from '../child.ts';
import { ENTRY_BYTES, fieldsOf, rowOf } from '../entries.ts';
import { withFolder } from '../instance.ts';
import { expectCount, type Report, reportLatency, secondsOf } from '../measure.ts';

const BLOCK_BYTES = 100 * KiB;
const SAMPLE_ENTRIES = 40_000;
/** Servers stamp entries by the millisecond, so about this many share a timestamp. */
const ENTRIES_PER_MS = 500;

/** Each rate is taken over as many bytes as `entries` entries have. */
export async function machine(report: Report, { entries = 5_000_000 }): Promise<void> {
  const bytes = entries * ENTRY_BYTES;
  const steps = Math.min(20_000, entries / 10);
  // Larger than the processor's caches.
  const [from, to] = [Buffer.alloc(128 * MiB, 1), Buffer.alloc(128 * MiB, 2)];
  report(
    'memory_copy_mib_per_s',
    mibPerSecond(bytes, from.length, () => from.copy(to)),
  );
  await codec(report, await sampleBlocks(entries), bytes);
  await loopback(report, bytes, steps);
  await withFolder(async (folder) => {
    const file = openSync(join(folder, 'log'), 'a');
    await reportLatency(report, 'fdatasync', steps / 5, async () => {
      writeSync(file, from, 0, ENTRY_BYTES);
      fdatasyncSync(file);
    }).finally(() => closeSync(file));
  });
}

function mibPerSecond(totalBytes: number, bytesPerPass: number, pass: () => unknown): number {
  const passes = Math.ceil(totalBytes / bytesPerPass);
  const startMs = performance.now();
  for (let done = 0; done < passes; done++) pass();
  return (passes * bytesPerPass) / MiB / ((performance.now() - startMs) / 1000);
}

/** The first blocks of the benchmark's table before compression. Neighbours in it share as much as they do there. */
async function sampleBlocks(entries: number): Promise<Uint8Array[]> {
  const endOfSample = (2 ** 31 * SAMPLE_ENTRIES) / entries;
  const startMs = Date.now();
  const sample: { row: string; key: Key; value: string }[] = [];
  for (let index = 0; index < entries; index++) {
    if (Number.parseInt(rowOf(index).slice(0, 8), 16) >= endOfSample) continue;
    const [row, family, qualifier, value] = fieldsOf(index);
    const timestamp = BigInt(startMs + Math.floor(index / ENTRIES_PER_MS));
    sample.push({ row, key: new Key(row, family, qualifier, '', timestamp), value });
  }
  sample.sort((a, b) => (a.row < b.row ? -1 : 1));
  const file = await withFolder(async (folder) => {
    await writeRFile(join(folder, 'sample.rf'), sample, { codec: 'none' });
    return readFileSync(join(folder, 'sample.rf'));
  });
  const length = Math.ceil(file.length / BLOCK_BYTES);
  return Array.from({ length }, (_, block) => file.subarray(block * BLOCK_BYTES, (block + 1) * BLOCK_BYTES));
}

async function codec(report: Report, blocks: readonly Uint8Array[], bytes: number): Promise<void> {
  // A server gets its codec with the native map.
  await loadMemtableFactory({ native: true }, console);
  const zstd = await loadCodec('zstd');
  const compress = (): Uint8Array[] => blocks.map((block) => zstd.compress(block));
  const stored = compress();
  const expand = (): Uint8Array[] => stored.map((block, i) => zstd.decompress(block, blocks[i].length));
  if (!Buffer.concat(expand()).equals(Buffer.concat(blocks))) throw new Error('The codec changed a block');
  const rawBytes = sumOf(blocks, ({ length }) => length);
  report('zstd_compress_mib_per_s', mibPerSecond(bytes, rawBytes, compress));
  report('zstd_expand_mib_per_s', mibPerSecond(bytes, rawBytes, expand));
  report('zstd_ratio', rawBytes / sumOf(stored, ({ length }) => length));
}

function loopback(report: Report, bytes: number, steps: number): Promise<void> {
  type FarEnd = Child<{ echoPort: number; sinkPort: number }, never, never>;
  return withChild(new URL('./loopback-main.js', import.meta.url), {}, async ({ greeting }: FarEnd) => {
    const echo = connect({ host: '127.0.0.1', port: greeting.echoPort, noDelay: true });
    await reportLatency(report, 'loopback_round_trip', steps, () => {
      echo.write('?');
      return once(echo, 'data');
    });
    await once(echo.end(), 'close');

    const sink = connect({ host: '127.0.0.1', port: greeting.sinkPort });
    const piece = Buffer.alloc(MiB, 1);
    const pieces = Math.ceil(bytes / MiB);
    const seconds = await secondsOf(async () => {
      for (let sent = 0; sent < pieces; sent++) if (!sink.write(piece)) await once(sink, 'drain');
      expectCount('Bytes that crossed the loopback', Number(await text(sink.end())), pieces * MiB);
    });
    report('loopback_mib_per_s', pieces / seconds);
  });
}
