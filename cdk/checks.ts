import { type Duration, Token } from 'aws-cdk-lib';
import { invalid } from '../lib/base/errors.ts';

const UNIT_MS = { hours: 3_600_000, days: 86_400_000 };

export function wholeNumber(prop: string, value: number, least: number, most: number): number {
  if (Token.isUnresolved(value)) throw invalid(`Set ${prop} to a plain number: other settings are derived from it`);
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  throw invalid(`Set ${prop} to a whole number from ${least} to ${most}, not ${value}`);
}

export function wholeUnits(
  prop: string,
  duration: Duration,
  unit: keyof typeof UNIT_MS,
  least: number,
  most: number,
): number {
  if (duration.isUnresolved()) throw invalid(`Set ${prop} to a plain duration: other settings are derived from it`);
  const count = duration.toMilliseconds() / UNIT_MS[unit];
  if (Number.isInteger(count) && count >= least && count <= most) return count;
  throw invalid(`Set ${prop} to a whole number of ${unit} from ${least} to ${most}, not ${duration.toHumanString()}`);
}

/** Refuses props that would have no effect, so that nobody believes that they have. */
export function refuseProps<P extends object>(props: P, names: readonly (keyof P & string)[], reason: string): void {
  const given = names.filter((name) => props[name] !== undefined);
  if (given.length > 0) throw invalid(`Remove ${given.join(' and ')}: ${reason}`);
}
