import { type BytesLike, printable, toBytes } from '../../lib/base/bytes.ts';

/** Writes results. Resolves once the reader has taken them, and fails with EPIPE if it has gone. */
export function print(data: BytesLike): Promise<void> {
  return new Promise((resolve, reject) => process.stdout.write(data, (error) => (error ? reject(error) : resolve())));
}

/** Writes a message, which may quote anything, for the user. */
export function note(message: string): void {
  process.stderr.write(`${terminalSafe(message)}\n`);
}

/** Spells out the control characters that a terminal would act on. Line feeds and tabs stay. */
export function terminalSafe(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, (char) => `\\x${hex(char, 2).toUpperCase()}`);
}

/** Spells out every control character, as a scan does. */
export function oneLine(text: string): string {
  return text.replace(/\p{Cc}/gu, (char) => printable(toBytes(char)));
}

/** Text as one word of a command that the user may paste into a shell. */
export function shellWord(text: string): string {
  return /^[\p{L}\p{N}_.,:/-]+$/u.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/** JSON on one line, with no control character in it. */
export function safeJson(value: unknown): string {
  return JSON.stringify(value).replace(/[\x7f-\x9f]/g, (char) => `\\u${hex(char, 4)}`);
}

function hex(char: string, digits: number): string {
  return char.charCodeAt(0).toString(16).padStart(digits, '0');
}

export function counted(amount: number, one: string, many = `${one}s`): string {
  return `${amount.toLocaleString('en-US')} ${amount === 1 ? one : many}`;
}

/** Lines up cells in columns: numbers to the right, text to the left. */
export function columns(
  header: readonly string[],
  rows: readonly (readonly (string | number)[])[],
  gap = '  ',
): string {
  const lines = [header, ...rows].map((row) => row.map((cell) => cell.toLocaleString('en-US')));
  const widths = header.map((_, i) => lines.reduce((widest, line) => Math.max(widest, line[i].length), 0));
  const pad = (cell: string, i: number): string =>
    typeof rows[0]?.[i] === 'number' ? cell.padStart(widths[i]) : cell.padEnd(widths[i]);
  return lines.map((line) => line.map(pad).join(gap).trimEnd()).join('\n');
}

export function noteWarnings(warnings: readonly string[]): void {
  for (const warning of warnings) note(`Warning: ${warning}`);
}
