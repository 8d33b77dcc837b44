import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import uPlot from 'uplot';
import { GREY } from './palette.ts';

export interface Series {
  readonly label: string;
  readonly colour: string;
  /** `null` where there was nothing to measure. */
  readonly values: readonly (number | null)[];
}

interface Props {
  readonly title: string;
  readonly unit: string;
  readonly timesMs: readonly number[];
  readonly windowMs: number;
  readonly series: readonly Series[];
  readonly format: (value: number) => string;
  /** The axis reaches at least this far. */
  readonly leastTop: number;
  /** The steps that the axis may take. @default 1, 2 and 5 times the powers of ten */
  readonly steps?: number[];
}

const HEIGHT = 140;
const LEAST_WINDOW_MS = 60_000;

export function Chart(props: Props): JSX.Element {
  const { title, unit, timesMs, windowMs, series, format } = props;
  const frame = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>(null);
  const [pointedAt, setPointedAt] = useState<number>();

  useEffect(() => {
    const element = frame.current;
    if (element === null) return undefined;
    const made = new uPlot(optionsOf(props, element.clientWidth, setPointedAt), [[], ...series.map(() => [])], element);
    const resizing = new ResizeObserver(() => made.setSize({ width: element.clientWidth, height: HEIGHT }));
    resizing.observe(element);
    plot.current = made;
    return () => {
      resizing.disconnect();
      made.destroy();
    };
  }, [windowMs]);
  useEffect(
    () => plot.current?.setData([[...timesMs], ...series.map(({ values }) => [...values])]),
    [timesMs, windowMs],
  );

  const index = pointedAt ?? timesMs.length - 1;
  return (
    <figure class="card chart" aria-label={title}>
      <figcaption>
        <h3>
          {title} <small>{pointedAt === undefined ? unit : `at ${clockTime(timesMs[index], true)}`}</small>
        </h3>
        <div class="readings">
          {series.map(({ label, colour, values: { [index]: value } }) => (
            <span key={label}>
              <output aria-live="off" aria-label={label}>
                {value === null || value === undefined ? '–' : format(value)}
              </output>
              {series.length > 1 && (
                <small>
                  <i style={{ background: colour }} />
                  {label}
                </small>
              )}
            </span>
          ))}
        </div>
      </figcaption>
      <div ref={frame} class="plot" />
    </figure>
  );
}

function clockTime(ms: number, withSeconds: boolean): string {
  return new Date(ms).toLocaleTimeString(undefined, { timeStyle: withSeconds ? 'medium' : 'short', hourCycle: 'h23' });
}

function optionsOf(props: Props, width: number, onPoint: (index: number | undefined) => void): uPlot.Options {
  const { windowMs, series, format, leastTop, steps } = props;
  const axis = { stroke: GREY, font: `11px ${getComputedStyle(document.body).fontFamily}`, ticks: { show: false } };
  return {
    width,
    height: HEIGHT,
    ms: 1,
    padding: [12, 26, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false }, sync: { key: 'activity' }, points: { size: 7 } },
    hooks: { setCursor: [({ cursor }) => onPoint(cursor.idx ?? undefined)] },
    scales: {
      // An instance younger than the window would otherwise be a sliver at the right.
      x: {
        range: (_, firstMs, lastMs) =>
          lastMs ? [Math.max(lastMs - windowMs, Math.min(firstMs, lastMs - LEAST_WINDOW_MS)), lastMs] : [null, null],
      },
      y: { range: (_, __, most) => [0, most > leastTop ? most * 1.1 : leastTop] },
    },
    axes: [
      {
        ...axis,
        size: 26,
        space: 56,
        incrs: [20_000, 30_000, 60_000, 120_000, 300_000],
        grid: { show: false },
        values: (_, ticks, __, ___, stepMs) => ticks.map((ms) => clockTime(ms, stepMs < 60_000)),
      },
      {
        ...axis,
        size: 58,
        space: 28,
        grid: { stroke: `${GREY}2b`, width: 1 },
        values: (_, ticks) => ticks.map(format),
        ...(steps && { incrs: steps }),
      },
    ],
    series: [
      {},
      ...series.map(({ colour }) => ({
        stroke: colour,
        width: 1.75,
        fill: `${colour}${series.length === 1 ? '24' : '10'}`,
        // A line cannot show a reading that has no neighbour.
        points: { show: false, size: 4, fill: colour, filter: loneReadings },
      })),
    ],
  };
}

function loneReadings({ data }: uPlot, seriesIndex: number): number[] {
  const values = Array.from<number | null | undefined>(data[seriesIndex]);
  return values.flatMap((value, i) => (value !== null && values[i - 1] === null && !values[i + 1] ? [i] : []));
}
