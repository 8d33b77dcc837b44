export type { MetricName } from '../lib/data/metrics.ts';
export { Cumulo } from './cumulo.ts';
export type * from './props.ts';
