import { Duration } from 'aws-cdk-lib';
import { Metric, type MetricOptions } from 'aws-cdk-lib/aws-cloudwatch';
import { METRIC_DIMENSION, METRIC_NAMESPACE, type MetricName } from '../tserver-fargate/metering/metrics.ts';

export const REPORT_PERIOD = Duration.minutes(1);

/** Each server reports once a period, so `Sum` is the instance's total and `Maximum` its worst server. */
export type ServerMetrics = (name: MetricName, options?: MetricOptions) => Metric;

export function serverMetrics(instance: string): ServerMetrics {
  return (metricName, options) =>
    new Metric({
      namespace: METRIC_NAMESPACE,
      metricName,
      dimensionsMap: { [METRIC_DIMENSION]: instance },
      period: REPORT_PERIOD,
      statistic: 'Maximum',
      ...options,
    });
}
