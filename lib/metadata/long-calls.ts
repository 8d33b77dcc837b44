import { named, type Partition, type Ref } from './store.ts';

/** Work that takes too long for one call, and that one server does while the caller asks any for the result. */
export interface LongCallRecord {
  readonly serverId: string;
  readonly changedMs: number;
  readonly outcome?: { readonly result: unknown } | { readonly error: { code: string; message: string } };
}

export const LONG_CALLS: Partition<LongCallRecord> = { partition: 'errands' };

export function longCallRef(id: string): Ref<LongCallRecord> {
  return named(LONG_CALLS, id);
}
