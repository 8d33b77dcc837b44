/** For canvases, which no style sheet reaches. Each reads well on a light and on a dark ground. */
export const PALETTE = {
  blue: '#3b82f6',
  teal: '#14b8a6',
  violet: '#9b6cf7',
  amber: '#f59e0b',
  pink: '#ec4899',
  green: '#65b820',
  cyan: '#22b8e6',
  orange: '#f4662b',
} as const;

export const RED = '#ef4444';
export const GREY = '#7f8a9c';

const SERIES = Object.values(PALETTE);

/** Past the palette, hues that are far from their neighbours'. */
export function seriesColour(index: number): string {
  return SERIES[index] ?? `hsl(${Math.round(index * 137.5) % 360} 60% 55%)`;
}
