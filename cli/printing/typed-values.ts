// Numbers and times as text that loses nothing, spelled as in a CSV file from pandas or DuckDB.

const NANOS_PER_SECOND = 1_000_000_000n;
export const NANOS_PER_DAY = 86_400n * NANOS_PER_SECOND;
const MILLIS_PER_DAY = 86_400_000;
/** The calendar repeats after 400 years. */
const DAYS_PER_CYCLE = 146_097;

/** The fewest digits that read back as the same number. */
export function doubleText(value: number): string {
  return Object.is(value, -0) ? '-0' : String(value);
}

/** The same for a 32-bit number, which as a double would show 0.1 as 0.10000000149011612. */
export function floatText(value: number): string {
  for (let digits = 1; digits <= 9 && value !== 0; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return String(short);
  }
  return doubleText(value);
}

export function decimalText(unscaled: bigint, scale: number): string {
  if (scale === 0) return String(unscaled);
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, '0');
  return `${unscaled < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

/** Takes days since 1970, also beyond the years that a `Date` can hold. */
export function dateText(days: number): string {
  const cycles = Math.floor(days / DAYS_PER_CYCLE);
  const date = new Date((days - cycles * DAYS_PER_CYCLE) * MILLIS_PER_DAY);
  const year = date.getUTCFullYear() + 400 * cycles;
  const yearText = (year < 0 ? '-' : '') + String(Math.abs(year)).padStart(4, '0');
  return `${yearText}-${twoDigits(date.getUTCMonth() + 1)}-${twoDigits(date.getUTCDate())}`;
}

/** A fraction has no zeros at its end, so that a time reads the same whatever unit it was stored in. */
export function clockText(nanos: bigint): string {
  const seconds = Number(nanos / NANOS_PER_SECOND);
  const whole = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60].map(twoDigits).join(':');
  const fraction = nanos % NANOS_PER_SECOND;
  return fraction === 0n ? whole : `${whole}.${String(fraction).padStart(9, '0').replace(/0+$/, '')}`;
}

/** Takes nanoseconds since 1970. UTC is `+00:00`, because a `Z` would sort a whole second after its fractions. */
export function timestampText(nanos: bigint, isUtc: boolean): string {
  const intoDay = ((nanos % NANOS_PER_DAY) + NANOS_PER_DAY) % NANOS_PER_DAY;
  return `${dateText(Number((nanos - intoDay) / NANOS_PER_DAY))} ${clockText(intoDay)}${isUtc ? '+00:00' : ''}`;
}

/** A duration of ISO 8601. */
export function intervalText(months: number, days: number, millis: number): string {
  return `P${months}M${days}DT${millis / 1000}S`;
}

function twoDigits(value: number): string {
  return String(value).padStart(2, '0');
}
