import { toLatin1 } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import type { Encoding } from './encoding.ts';

/** The exact number `unscaled` × 10^−`scale`, as in Java's BigDecimal. */
export interface Decimal {
  readonly unscaled: bigint;
  readonly scale: number;
}

/** Adding 1 to `1E999999999` would otherwise fill the server's memory. */
export const MAX_DECIMAL_DIGITS = 10_000;

function digitsOf({ unscaled }: Decimal): string {
  return String(unscaled < 0n ? -unscaled : unscaled);
}

/** The power of ten of the first digit. */
function magnitudeOf(value: Decimal): number {
  return digitsOf(value).length - 1 - value.scale;
}

function atScale({ unscaled, scale }: Decimal, greater: number): bigint {
  return greater === scale || unscaled === 0n ? unscaled : unscaled * 10n ** BigInt(greater - scale);
}

export function addDecimals(a: Decimal, b: Decimal): Decimal {
  const scale = Math.max(a.scale, b.scale);
  const tooLong = (): Error => invalid(`a sum would have more than ${MAX_DECIMAL_DIGITS} digits`);
  if ([a, b].some((each) => each.unscaled !== 0n && scale - each.scale > MAX_DECIMAL_DIGITS)) throw tooLong();
  const sum = { unscaled: atScale(a, scale) + atScale(b, scale), scale };
  if (digitsOf(sum).length > MAX_DECIMAL_DIGITS) throw tooLong();
  return sum;
}

export function compareDecimals(a: Decimal, b: Decimal): number {
  const signOf = (value: bigint): number => Number(value > 0n) - Number(value < 0n);
  const sign = signOf(a.unscaled);
  const scale = Math.max(a.scale, b.scale);
  return (
    sign - signOf(b.unscaled) ||
    sign * (magnitudeOf(a) - magnitudeOf(b)) ||
    signOf(atScale(a, scale) - atScale(b, scale))
  );
}

export const DECIMAL: Encoding<Decimal> = {
  encode(value) {
    const { unscaled, scale } = value;
    const sign = unscaled < 0n ? '-' : '';
    const digits = digitsOf(value);
    const magnitude = digits.length - 1 - scale;
    if (scale < 0 || magnitude < -6) {
      const fraction = digits.length > 1 ? `.${digits.slice(1)}` : '';
      return `${sign}${digits[0]}${fraction}E${magnitude < 0 ? '' : '+'}${magnitude}`;
    }
    const padded = digits.padStart(scale + 1, '0');
    return scale === 0 ? sign + digits : `${sign}${padded.slice(0, -scale)}.${padded.slice(-scale)}`;
  },

  decode(bytes) {
    const text = bytes.length > 2 * MAX_DECIMAL_DIGITS ? '' : toLatin1(bytes);
    const [, sign, whole = '', fraction = '', exponent = '0'] =
      /^([+-]?)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i.exec(text) ?? [];
    const digits = (whole + fraction).replace(/^0+(?=\d)/, '');
    const scale = fraction.length - Number(exponent);
    if (digits === '' || digits.length > MAX_DECIMAL_DIGITS || scale !== (scale | 0)) throw invalid('Not a decimal');
    return { unscaled: BigInt(sign + digits), scale };
  },
};
