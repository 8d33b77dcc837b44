import { invalid } from '../../base/errors.ts';
import { type EntryBatch, STRIDE, TIME_HIGH, TIME_LOW } from '../../data/batch.ts';
import { MAX_TIMESTAMP, MIN_TIMESTAMP } from '../../data/key.ts';
import type { IteratorType } from '../contract.ts';
import { badOption, flag, parseLong, required } from '../options.ts';
import { ColumnMap, parseColumn } from '../parts/column-map.ts';
import { filterType } from '../parts/filter.ts';
import { classNames, USER } from './names.ts';

/** A time in two halves, as a batch holds it, so that comparing makes no bigint. It may lie outside 64 bits. */
class Moment {
  private readonly high: number;
  private readonly low: number;

  constructor(timestamp: bigint) {
    this.high = Number(timestamp >> 32n);
    this.low = Number(BigInt.asUintN(32, timestamp));
  }

  isReachedBy({ index }: EntryBatch, entry: number): boolean {
    const high = index[entry * STRIDE + TIME_HIGH];
    return high > this.high || (high === this.high && index[entry * STRIDE + TIME_LOW] >>> 0 >= this.low);
  }
}

const ZONE_HOURS: Readonly<Record<string, number>> = {
  GMT: 0,
  UTC: 0,
  CET: 1,
  CEST: 2,
  EST: -5,
  EDT: -4,
  CST: -6,
  CDT: -5,
  MST: -7,
  MDT: -6,
  PST: -8,
  PDT: -7,
};

function zoneMinutes(zone: string): number {
  const offset = /^([+-])([01]\d|2[0-3])([0-5]\d)$/.exec(zone) ?? /^GMT([+-])([01]?\d|2[0-3]):([0-5]\d)$/.exec(zone);
  if (offset === null) return ZONE_HOURS[zone] * 60;
  return (Number(offset[2]) * 60 + Number(offset[3])) * (offset[1] === '-' ? -1 : 1);
}

function parseTime(name: string, text: string): bigint {
  if (text.startsWith('LONG')) return parseLong(name, text.slice('LONG'.length));
  const local = text.slice(0, 14).replace(/^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)$/, '$1-$2-$3T$4:$5:$6.000Z');
  const date = new Date(local);
  const ms = date.getTime() - zoneMinutes(text.slice(14).trim().toUpperCase()) * 60_000;
  // The round trip refuses dates such as 30 February.
  if (!Number.isNaN(ms) && date.toISOString() === local) return BigInt(ms);
  throw badOption(name, 'a time such as 19990101000000GMT, 19990101000000-0500 or LONG915148800000', text);
}

const ageOff = filterType(
  classNames('AgeOffFilter', USER),
  {
    defaultName: 'ageoff',
    description: 'AgeOffFilter removes entries with timestamps more than <ttl> milliseconds old',
    options: { ttl: 'time to live, in milliseconds', currentTime: 'the present, in milliseconds (default: the clock)' },
  },
  (options, { nowMs }) => {
    const now = parseLong('currentTime', options.currentTime ?? String(Math.floor(nowMs)));
    const oldest = new Moment(now - parseLong('ttl', required(options, 'ttl')));
    return (batch, entry) => oldest.isReachedBy(batch, entry);
  },
);

const columnAgeOff = filterType(
  classNames('ColumnAgeOffFilter', USER),
  {
    defaultName: 'colageoff',
    description: 'ColumnAgeOffFilter removes entries that are older than the time to live of their column',
    freeForm: '<family[:qualifier]> <time to live, in milliseconds>',
  },
  (options, { nowMs }) => {
    const now = BigInt(Math.floor(nowMs));
    const oldest = new ColumnMap(
      Object.entries(options)
        .filter(([name, value]) => name !== 'negate' || !/^(true|false|)$/i.test(value))
        .map(([column, ttl]) => [parseColumn(column), new Moment(now - parseLong(`the ttl of ${column}`, ttl))]),
    );
    return (batch, entry) => oldest.get(batch, entry)?.isReachedBy(batch, entry) ?? true;
  },
);

const timestamp = filterType(
  classNames('TimestampFilter', USER),
  {
    defaultName: 'tsfilter',
    description: 'TimestampFilter keeps entries with timestamps between two bounds',
    options: {
      start: 'the earliest time, as yyyyMMddHHmmss and a zone, or LONG and a timestamp',
      end: 'the latest time, in the same form',
      startInclusive: 'false to leave out the start itself (default true)',
      endInclusive: 'false to leave out the end itself (default true)',
    },
  },
  (options) => {
    const { start, end } = options;
    if (!start && !end) throw invalid('the option start or end is required');
    const first = new Moment(
      start ? parseTime('start', start) + (flag(options, 'startInclusive', true) ? 0n : 1n) : MIN_TIMESTAMP,
    );
    const past = new Moment(
      end ? parseTime('end', end) + (flag(options, 'endInclusive', true) ? 1n : 0n) : MAX_TIMESTAMP + 1n,
    );
    return (batch, entry) => first.isReachedBy(batch, entry) && !past.isReachedBy(batch, entry);
  },
);

export const TIME_FILTERS: readonly IteratorType[] = [ageOff, columnAgeOff, timestamp];
