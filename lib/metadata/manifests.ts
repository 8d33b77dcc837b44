import { MiB } from '../base/limits.ts';
import { ReadCache } from '../base/read-cache.ts';
import { Deadline } from '../base/runtime/deadline.ts';
import { Pacer } from '../base/runtime/pacer.ts';
import { paced } from '../base/runtime/steps.ts';
import { OWN_WORK, type YieldQueue } from '../base/runtime/yield-queue.ts';
import type { ObjectInfo, ObjectStore } from '../storage/ports.ts';
import type { Codec } from './stored/codec.ts';

const DECODE_WITHIN_MS = 60_000;

/** A manifest is an object that holds an operation's long input. Every step of the operation reads the same one. */
export class Manifests {
  private readonly cached = new ReadCache<unknown>(32 * MiB);

  constructor(
    private readonly objects: ObjectStore,
    private readonly yields: YieldQueue,
  ) {}

  read<T>(codec: Codec<T>, { name, size }: ObjectInfo): Promise<T> {
    const { objects, yields } = this;
    return this.cached.get(name, size, async () => {
      const steps = codec.decodeInSteps(await objects.get(name, 0, size), name);
      return Deadline.after(yields.clock, DECODE_WITHIN_MS, `Reading ${name}`, (deadline) =>
        paced(new Pacer(yields, OWN_WORK, deadline, `${name} could not be read`), steps),
      );
    }) as Promise<T>;
  }
}
