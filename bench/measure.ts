import { readdirSync, readFileSync } from 'node:fs';
import { sumOf } from '../lib/base/collections.ts';

/** Takes each figure as soon as it is known. */
export type Report = (name: string, value: number) => void;

export function prefixed(report: Report, prefix: string): Report {
  return (name, value) => report(`${prefix}_${name}`, value);
}

export async function secondsOf(work: () => Promise<unknown>): Promise<number> {
  const startMs = performance.now();
  await work();
  return (performance.now() - startMs) / 1000;
}

/** Reports the median and the 99th percentile of a step's time. The first half of the steps is warm-up. */
export async function reportLatency(
  report: Report,
  name: string,
  steps: number,
  step: (index: number) => Promise<unknown>,
): Promise<void> {
  const timesMs = new Float64Array(Math.max(1, Math.ceil(steps)));
  for (let index = 0; index < timesMs.length; index++) {
    const startMs = performance.now();
    await step(index);
    timesMs[index] = performance.now() - startMs;
  }
  reportPercentiles(report, name, timesMs.subarray(timesMs.length >> 1));
}

export function reportPercentiles(report: Report, name: string, timesMs: ArrayLike<number>): void {
  const sortedMs = Float64Array.from(timesMs).sort();
  report(`${name}_p50_ms`, sortedMs[sortedMs.length >> 1]);
  report(`${name}_p99_ms`, sortedMs[Math.floor(sortedMs.length * 0.99)]);
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export function residentMiB(pids: readonly number[]): number {
  return sumOf(pids, (pid) => statusMiB(pid, 'VmRSS'));
}

/** The kernel's own high-water marks, so no peak falls between two samples. */
export function peakResidentMiB(pids: readonly number[]): number {
  return sumOf(pids, (pid) => statusMiB(pid, 'VmHWM'));
}

/** All that a process has passed to the kernel's write calls, whether for a file or a socket. */
export function writtenBytes(pid: number): number {
  return Number(/^wchar: (\d+)/m.exec(readFileSync(`/proc/${pid}/io`, 'utf8'))?.[1]);
}

function statusMiB(pid: number, field: string): number {
  const kiB = new RegExp(`^${field}:\\s*(\\d+) kB`, 'm').exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1];
  if (kiB === undefined) throw new Error(`Process ${pid} has ended, so its memory cannot be measured`);
  return Number(kiB) / 1024;
}

export function expectCount(what: string, actual: number, expected: number): void {
  if (actual !== expected) throw new Error(`${what}: found ${actual}, expected ${expected}`);
}

/** Of all their threads that are running now. */
export function cpuMs(pids: readonly number[]): number {
  const threads = pids.flatMap((pid) => readdirSync(`/proc/${pid}/task`).map((id) => `/proc/${pid}/task/${id}`));
  return sumOf(threads, (thread) => Number.parseInt(readFileSync(`${thread}/schedstat`, 'latin1'), 10) / 1e6);
}
