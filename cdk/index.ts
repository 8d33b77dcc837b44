export type { MetricName } from '../tserver-fargate/metering/metrics.ts';
export { Cumulo } from './cumulo.ts';
export type * from './props.ts';
