import { named, type Partition, type Ref } from './store.ts';
import { Codec } from './stored/codec.ts';
import * as is from './stored/shapes.ts';

/** Work that takes too long for one call, and that one server does while the caller asks any for the result. */
export interface LongCallRecord {
  readonly serverId: string;
  readonly changedMs: number;
  readonly outcome?:
    | { readonly result: unknown }
    | { readonly error: { readonly code: string; readonly message: string } };
}

export const LONG_CALLS: Partition<LongCallRecord> = {
  partition: 'errands',
  codec: new Codec(
    is.object<LongCallRecord>({
      serverId: is.text,
      changedMs: is.number,
      outcome: is.optional(
        is.either(
          is.object<{ readonly result: unknown }>({ result: is.unchecked() }),
          is.object({ error: is.failure }),
        ),
      ),
    }),
  ),
};

export function longCallRef(id: string): Ref<LongCallRecord> {
  return named(LONG_CALLS, id);
}
