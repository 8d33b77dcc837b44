import { toBytes } from '../../lib/base/bytes.ts';
import { collect } from '../../lib/base/collections.ts';
import { Mutation } from '../../lib/client/index.ts';
import { spanHolds } from '../../lib/data/row-span.ts';
import { scenario } from './scenario.ts';

/** Files of many blocks, which nothing compacts unasked. */
export const SMALL_BLOCKS = {
  'table.file.compress.type': 'none',
  'table.file.compress.blocksize': '256',
  'table.compaction.major.ratio': '1000',
};

export const ROWS = Array.from({ length: 200 }, (_, i) => `r${String(i).padStart(3, '0')}`);
export const ACCEPT = { repair: true, acceptLoss: true };

export async function objectsEnding({ storage }, extension: string) {
  return (await collect(storage.objects.list('tables/'))).filter(({ name }) => name.endsWith(extension));
}

/** Writes the rows to a new file of the table `t`, and returns that. */
export async function flushed(client, cluster, rows = ROWS) {
  const before = new Set((await objectsEnding(cluster, '.rf')).map(({ name }) => name));
  await client.write(
    't',
    rows.map((row) => new Mutation(row).put('f', 'q', row.repeat(8))),
  );
  await client.tables.flush('t');
  return (await objectsEnding(cluster, '.rf')).find(({ name }) => !before.has(name));
}

/** Stores what `change` makes of the object's bytes, or nothing. Returns a function that puts the object back. */
export async function damage({ storage: { objects } }, { name, size }, change) {
  const whole = await objects.get(name, 0, size);
  const replace = async (bytes) => {
    await objects.delete([name]);
    if (bytes !== undefined) await objects.putIfAbsent(name, bytes);
  };
  await replace(change(whole.slice()));
  return () => replace(whole);
}

export const removed = () => undefined;
export const truncated = (bytes) => bytes.slice(0, bytes.length >> 1);
export const flippedAt =
  (...shares: number[]) =>
  (bytes) => {
    for (const share of shares) bytes[Math.floor(bytes.length * share)] ^= 0x55;
    return bytes;
  };

export const isListed = (losses, row) => losses.some(({ rows }) => spanHolds(rows, toBytes(row)));

/** A scenario whose table has `ROWS` in one file. */
export function withFile({ properties = {}, ...options }, body) {
  return scenario(options, async (stage) => {
    await stage.client.tables.setProperties('t', { ...SMALL_BLOCKS, ...properties });
    await body(stage, await flushed(stage.client, stage.cluster));
  });
}
