import * as v from 'valibot';
import * as s from '../schemas.ts';
import { method } from './method.ts';

export const CHECK_METHODS = {
  'instance.check': method(
    'Verifies tablet chains, reference counts and files. Repeat the call until it gives the report.',
    { deep: v.optional(v.boolean()), repair: v.optional(v.boolean()), requestId: s.id },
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
        }),
      ),
    },
  ),
} as const;
