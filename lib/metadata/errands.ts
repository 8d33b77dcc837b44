import { named, type Partition, type Ref } from './store.ts';

/** Work that takes too long for one call, and that one server does while the caller asks any for the result. */
export interface ErrandRecord {
  readonly serverId: string;
  readonly changedMs: number;
  readonly outcome?: { readonly result: unknown } | { readonly error: { code: string; message: string } };
}

export const ERRANDS: Partition<ErrandRecord> = { partition: 'errands' };

export function errandRef(id: string): Ref<ErrandRecord> {
  return named(ERRANDS, id);
}
