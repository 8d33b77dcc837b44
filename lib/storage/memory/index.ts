import type { Runtime } from '../../base/runtime/runtime.ts';
import { checkedStorage } from '../checks.ts';
import type { LogStream, Storage } from '../ports.ts';
import { MemoryLog } from './log.ts';
import { MemoryObjects } from './objects.ts';
import { MemoryRecords } from './records.ts';

export interface MemoryStorage extends Storage {
  readonly log: LogStream & Pick<MemoryLog, 'split' | 'merge' | 'expire'>;
}

export interface MemoryStorageOptions {
  /** @default 2 */
  readonly shards?: number;
}

/** Storage that lasts as long as the object. Its only source of time is the runtime, so it can run in a simulation. */
export function createMemoryStorage({ clock }: Runtime, { shards = 2 }: MemoryStorageOptions = {}): MemoryStorage {
  const log = new MemoryLog(clock, shards);
  const storage = checkedStorage({ objects: new MemoryObjects(), records: new MemoryRecords(clock), log });
  return {
    ...storage,
    log: {
      ...storage.log,
      split: (shard) => log.split(shard),
      merge: (a, b) => log.merge(a, b),
      expire: () => log.expire(),
    },
  };
}
