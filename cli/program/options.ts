import { InvalidArgumentError } from 'commander';
import { bounded, duration } from '../../lib/settings/types.ts';

export function examples(...lines: string[]): string {
  return `\n${lines.length === 1 ? 'Example' : 'Examples'}:\n${lines.map((line) => `  cumulo ${line}`).join('\n')}`;
}

export function wholeNumber(least: number, most = 2 ** 31): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}

export function durationMs(text: string): number {
  const milliseconds = bounded(duration, '1ms', '24d').parse(text);
  if (milliseconds === undefined) throw new InvalidArgumentError('Give a time of up to 24d, such as 90s or 2h.');
  return milliseconds;
}

export function notEmpty(text: string): string {
  if (text === '') throw new InvalidArgumentError('It cannot be empty.');
  return text;
}

export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}
