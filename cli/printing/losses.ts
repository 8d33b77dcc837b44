import { printable } from '../../lib/base/bytes.ts';
import type { CheckReport, Loss } from '../../lib/client/admin/check.ts';
import { counted } from './output.ts';

const REVIVAL = 'In those rows, older versions and deleted cells that the lost entries hid can come back';
const CURE = 'Put back what is missing or damaged, or give it up for good with cumulo check --repair --accept-loss';

/** The losses of a check, and what they mean for an operator. */
export function lossLines({ losses, lossCount }: CheckReport): string[] {
  if (lossCount === 0) return [];
  const unlisted = lossCount - losses.length;
  return [
    ...losses.map(lossLine),
    ...(unlisted > 0 ? [`… and ${unlisted} more, which a check lists once these are gone`] : []),
    REVIVAL,
    ...(unlisted > 0 || losses.some(({ givenUp }) => !givenUp) ? [CURE] : []),
  ];
}

function lossLine({
  table,
  snapshot,
  deleted,
  rows,
  cause,
  entries,
  fromTimestamp,
  toTimestamp,
  givenUp,
}: Loss): string {
  const bound = (word: string, row: Uint8Array | undefined): string => (row ? ` ${word} ${printable(row)}` : '');
  const time = (word: string, timestamp: bigint | undefined): string =>
    timestamp === undefined ? '' : ` ${word} ${timestamp}`;
  const span = bound('after', rows.after) + bound('through', rows.through);
  const times = time('from', fromTimestamp) + time('through', toTimestamp);
  const parts = [
    `${deleted ? 'deleted ' : ''}table ${table}${snapshot === undefined ? '' : ` in snapshot ${snapshot}`}`,
    span ? `rows${span}` : 'all rows',
    times ? `timestamps${times}` : 'any timestamp',
    ...(entries === undefined ? [] : [`up to ${counted(entries, 'entry', 'entries')}`]),
  ];
  return `${givenUp ? 'Gave up' : 'Lost'}: ${parts.join(', ')}. ${cause}`;
}
