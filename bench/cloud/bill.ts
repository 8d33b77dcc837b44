import { sumOf } from '../../lib/base/collections.ts';
import { KINDS, type Kind, type Usage } from './stub/service.ts';

/** List prices in us-east-1, with DynamoDB on demand and Kinesis provisioned. What is paid by the hour is left out. */
const DOLLARS_PER_MILLION_UNITS: Readonly<Record<Kind, number>> = {
  s3_get: 0.4,
  s3_put: 5,
  s3_list: 5,
  s3_delete: 0,
  dynamo_read: 0.125,
  dynamo_write: 0.625,
  kinesis_put: 0.014,
  kinesis_read: 0,
  throttled: 0,
};

/** The requests between two readings, the server's background work included. */
export class Bill {
  constructor(
    private readonly before: Usage,
    private readonly after: Usage,
  ) {}

  requests(...kinds: Kind[]): number {
    return sumOf(kinds, (kind) => this.after[kind].requests - this.before[kind].requests);
  }

  get dollars(): number {
    return (
      sumOf(KINDS, (kind) => (this.after[kind].units - this.before[kind].units) * DOLLARS_PER_MILLION_UNITS[kind]) / 1e6
    );
  }
}
