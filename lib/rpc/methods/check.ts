import * as v from 'valibot';
import * as s from '../schemas.ts';
import { method } from './method.ts';

const loss = v.object({
  table: v.string(),
  tableId: v.string(),
  snapshot: v.optional(v.string()),
  deleted: v.optional(v.boolean()),
  rows: s.rowSpan,
  cause: v.string(),
  file: v.optional(v.string()),
  entries: v.optional(s.count),
  fromTimestamp: v.optional(s.int64),
  toTimestamp: v.optional(s.int64),
  givenUp: v.boolean(),
});

export type Loss = v.InferOutput<typeof loss>;

export const CHECK_METHODS = {
  'instance.check': method(
    'Verifies tablet chains, reference counts and files, and lists what is lost. With `repair` and `acceptLoss`, it gives that up. Repeat the call until it gives the report.',
    {
      deep: v.optional(v.boolean()),
      repair: v.optional(v.boolean()),
      acceptLoss: v.optional(v.boolean()),
      requestId: s.id,
    },
    {
      report: v.optional(
        v.object({
          tables: s.count,
          tablets: s.count,
          files: s.count,
          bytes: s.count,
          repaired: s.count,
          problemCount: s.count,
          problems: v.array(v.string()),
          lossCount: v.optional(s.count),
          losses: v.optional(v.array(loss)),
        }),
      ),
    },
  ),
} as const;
