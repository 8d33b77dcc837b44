/** A bound on the ratio of two figures. */
export type Target = { readonly atLeast: number } | { readonly atMost: number };

export const VERDICT_HEADINGS = ['Ratio', 'Target', 'Holds'];

export function verdictCells(ratio: number, target?: Target): string[] {
  const shown = Number.isFinite(ratio) ? figureText(ratio) : '';
  if (target === undefined) return [shown, '', ''];
  const [bound, holds] =
    'atLeast' in target
      ? [`≥ ${figureText(target.atLeast)}`, ratio >= target.atLeast]
      : [`≤ ${figureText(target.atMost)}`, ratio <= target.atMost];
  return [shown, bound, holds ? 'yes' : 'NO'];
}

export function figureText(value: number): string {
  return value.toLocaleString('en-US', value < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });
}

/** Markdown that also reads well in a terminal. All columns but the first are set right. */
export function textTable(headings: readonly string[], rows: readonly (readonly string[])[]): string {
  const widths = headings.map((heading, column) => Math.max(heading.length, ...rows.map((row) => row[column].length)));
  const line = (cells: readonly string[]): string =>
    `| ${cells.map((cell, column) => (column === 0 ? cell.padEnd(widths[0]) : cell.padStart(widths[column]))).join(' | ')} |`;
  const rule = widths.map((width, column) => (column === 0 ? '-'.repeat(width) : ':'.padStart(width, '-')));
  return [headings, rule, ...rows].map(line).join('\n');
}
